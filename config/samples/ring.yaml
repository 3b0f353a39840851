# Eight replicas in a ring, each sharing one register with the next, to try the tracking modes on.
# docs/tracking.md helps to choose one.
#
#   causeway plan config/samples/ring.yaml
#   causeway dev config/samples/ring.yaml   # then edit tracking while it runs
apiVersion: causeway.dev/v1alpha1
kind: CausalStore
metadata:
  name: ring
spec:
  replicas:
    - name: r1
    - name: r2
    - name: r3
    - name: r4
    - name: r5
    - name: r6
    - name: r7
    - name: r8
  registers:
    - {name: x12, replicas: [r1, r2]} # with witnesses: [r3], r3 would hear of each write
    - {name: x23, replicas: [r2, r3]}
    - {name: x34, replicas: [r3, r4]}
    - {name: x45, replicas: [r4, r5]}
    - {name: x56, replicas: [r5, r6]}
    - {name: x67, replicas: [r6, r7]}
    - {name: x78, replicas: [r7, r8]}
    - {name: x81, replicas: [r8, r1]}
  # Use one of these at a time.
  #
  # 16 counters at each replica, and one message for a write.
  tracking: {mode: Exact}
  #
  # 8 counters. Every replica hears of every write.
  # tracking: {mode: VectorClock}
  #
  # At most 4 counters. Writes to one of the registers go the long way round.
  # tracking: {mode: Tree}
  #
  # 4 counters. An effect is seen before its cause if it goes round the ring faster than that makes one hop.
  # tracking: {maxLoopLength: 7, acceptCausalViolations: true}

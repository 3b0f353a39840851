# The four-replica example of Zhuolun Xiang and Nitin H. Vaidya, "Partially Replicated Causally
# Consistent Shared Memory: Lower Bounds and An Algorithm".
#
#   causeway plan config/samples/paper.yaml
#
# r1 shares nothing with r3, yet must count the updates on r4→r3 and r3→r2. It need not count
# those on r3→r4 or r2→r3.
apiVersion: causeway.dev/v1alpha1
kind: CausalStore
metadata:
  name: paper
spec:
  replicas:
    - name: r1
    - name: r2
    - name: r3
    - name: r4
  registers:
    - {name: a, replicas: [r1]}
    - {name: b, replicas: [r2]}
    - {name: c, replicas: [r3]}
    - {name: d, replicas: [r4]}
    - {name: w, replicas: [r1, r4]}
    - {name: x, replicas: [r2, r3]}
    - {name: "y", replicas: [r1, r2, r4]} # without the quotes, YAML reads y as true
    - {name: z, replicas: [r3, r4]}

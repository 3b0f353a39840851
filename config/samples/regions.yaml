# Three regions of two replicas, whose updates are relayed along a tree. Two links cross between
# regions, and no replica keeps more than 6 counters.
#
#   causeway plan config/samples/regions.yaml
#
# A relay is given the values that it passes on, and keeps them only in its log.
apiVersion: causeway.dev/v1alpha1
kind: CausalStore
metadata:
  name: regions
spec:
  # In a cluster, a zone is a value of the node label topology.kubernetes.io/zone.
  replicas:
    - {name: eu-a, zone: eu-1}
    - {name: eu-b, zone: eu-1}
    - {name: us-a, zone: us-1}
    - {name: us-b, zone: us-1}
    - {name: ap-a, zone: ap-1}
    - {name: ap-b, zone: ap-1}
  registers:
    - {name: catalog, replicas: [eu-a, eu-b, us-a, us-b, ap-a, ap-b]}
    - {name: orders-eu, replicas: [eu-a, eu-b, us-b]}
    - {name: orders-us, replicas: [us-a, us-b, ap-b]}
    - {name: orders-ap, replicas: [ap-a, ap-b, eu-b]}
  clients:
    - {name: web-eu, replicas: [eu-a, eu-b]}
    - {name: web-us, replicas: [us-a, us-b]}
    - {name: web-ap, replicas: [ap-a, ap-b]}
  tracking:
    mode: Tree
    # These are the links between regions. The operator adds the others, within zones where it can.
    # Without this list it chooses them all.
    tree:
      - {replica: eu-a, parent: us-a}
      - {replica: ap-a, parent: us-a}

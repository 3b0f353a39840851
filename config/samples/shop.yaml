# A shop in three regions. Try it without a cluster:
#
#   causeway plan config/samples/shop.yaml
#   causeway dev config/samples/shop.yaml
apiVersion: causeway.dev/v1alpha1
kind: CausalStore
metadata:
  name: shop
spec:
  # In a cluster, a zone is a value of the node label topology.kubernetes.io/zone.
  # Put in your own zones, or leave them out.
  replicas:
    - {name: eu, zone: eu-1}
    - {name: us, zone: us-1}
    - {name: ap, zone: ap-1}
  registers:
    - name: orders
      replicas: [eu, us] # never sent to ap
    - name: carts
      copies: 2 # the operator chooses two replicas, in different zones
    - name: catalog
      replicas: [eu, us, ap]
  # Each client group gets a Service, and a Secret with its address and password.
  clients:
    - name: web
      replicas: [eu, us] # a session keeps its guarantees as it moves between these
    - name: reports # no list means every replica
      readOnly: true
  storage:
    size: 1Gi

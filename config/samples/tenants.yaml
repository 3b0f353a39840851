# A register for each tenant, placed by the operator. European tenants' data stays in Europe.
#
#   causeway plan config/samples/tenants.yaml
#
# To see what an edit would move, make it in a copy:
#
#   causeway plan edited.yaml --from config/samples/tenants.yaml
apiVersion: causeway.dev/v1alpha1
kind: CausalStore
metadata:
  name: tenants
spec:
  # In a cluster, a zone is a value of the node label topology.kubernetes.io/zone.
  replicas:
    - {name: eu-a, zone: eu-1, labels: {region: eu}}
    - {name: eu-b, zone: eu-2, labels: {region: eu}}
    - {name: us-a, zone: us-1, labels: {region: us}}
    - {name: us-b, zone: us-2, labels: {region: us}}
  registers:
    - {name: bakery, copies: 2, selector: {matchLabels: {region: eu}}}
    - {name: clinic, copies: 2, selector: {matchLabels: {region: eu}}}
    - {name: florist, copies: 2, selector: {matchLabels: {region: eu}}}
    - {name: garage, copies: 2, selector: {matchLabels: {region: eu}}}
    - {name: gym, copies: 2}
    - {name: hotel, copies: 2}
  clients:
    - {name: app-eu, replicas: [eu-a, eu-b]}
    - {name: app}
  rebalance:
    copyRate: 50Mi # bytes a second
    bySize: # leave this out, and only an edit moves a register
      thresholdPercent: 25
      cooldown: 6h

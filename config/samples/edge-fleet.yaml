# Four shops behind two hubs. A shop keeps selling while its uplink is down, and catches up later.
#
#   causeway plan config/samples/edge-fleet.yaml
#
# No register goes everywhere, so a shop's timestamp grows with its own region, not with the fleet.
apiVersion: causeway.dev/v1alpha1
kind: CausalStore
metadata:
  name: edge-fleet
spec:
  replicas:
    - name: hub-north
    - name: oslo
    - name: bergen
    - name: hub-south
    - name: rome
    - name: milan
  registers:
    # Each shop shares its sales with its hub alone.
    - {name: sales-oslo, replicas: [oslo, hub-north]}
    - {name: sales-bergen, replicas: [bergen, hub-north]}
    - {name: sales-rome, replicas: [rome, hub-south]}
    - {name: sales-milan, replicas: [milan, hub-south]}
    # Prices reach every shop of a region.
    - {name: prices-north, replicas: [hub-north, oslo, bergen]}
    - {name: prices-south, replicas: [hub-south, rome, milan]}
    # Only the hubs talk across regions.
    - {name: stock, replicas: [hub-north, hub-south]}
  clients:
    # Head office reads every register through either hub.
    - name: head-office
      replicas: [hub-north, hub-south]
      readOnly: true
    # The tills in Oslo reach their own replica and nothing else.
    - name: tills-oslo
      replicas: [oslo]

apiVersion: v1
kind: Namespace
metadata:
  name: causeway-system
  labels:
    pod-security.kubernetes.io/enforce: restricted

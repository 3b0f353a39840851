apiVersion: v1
kind: ServiceAccount
metadata:
  name: causeway-operator
  namespace: causeway-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: causeway-operator
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: causeway-operator
subjects:
  - kind: ServiceAccount
    name: causeway-operator
    namespace: causeway-system

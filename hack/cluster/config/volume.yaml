---
apiVersion: v1
kind: PersistentVolume
metadata:
  name: local-NUMBER
spec:
  storageClassName: local
  accessModes: [ReadWriteOnce]
  capacity: {storage: 100Gi}
  hostPath: {path: /var/lib/volumes/NUMBER, type: Directory}

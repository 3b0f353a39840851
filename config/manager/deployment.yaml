apiVersion: apps/v1
kind: Deployment
metadata:
  name: causeway-operator
  namespace: causeway-system
  labels:
    app.kubernetes.io/name: causeway-operator
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: causeway-operator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: causeway-operator
    spec:
      serviceAccountName: causeway-operator
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        # The operator looks up this container, by name, and gives its image to the replicas.
        - name: operator
          image: causeway
          imagePullPolicy: IfNotPresent
          args:
            - operator
            - --leader-elect
            - --health-probe-bind-address=:8081
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
          ports:
            - name: probes
              containerPort: 8081
          livenessProbe:
            httpGet: {path: /healthz, port: probes}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: probes}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests:
              cpu: 50m
              memory: 128Mi
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]

apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sabr-service
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: sabr-service}

apiVersion: v1
kind: Service
metadata:
  name: sabr-service
spec:
  selector: {app: sabr-service}
  ports:
    - {name: http, port: 80, targetPort: http}

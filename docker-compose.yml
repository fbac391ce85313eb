# nginx in front of two replicas, on http://localhost:8000
x-replica: &replica
  build: .
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: &grace 72s  # SABR_DRAIN_SECONDS + SABR_DEADLINE_SECONDS + 10
  environment:
    SABR_FORWARDED_ALLOW_IPS: "*"  # only the gateway can reach a replica

services:
  sabr-1: *replica
  sabr-2: *replica
  gateway:
    image: nginx:1.27.3-alpine
    restart: unless-stopped
    stop_grace_period: *grace
    ports: ["127.0.0.1:8000:8080"]
    volumes: ["./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro"]
    depends_on:
      sabr-1: {condition: service_healthy, restart: true}
      sabr-2: {condition: service_healthy, restart: true}

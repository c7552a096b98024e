# QShield's zones on one machine, with a simulated enclave. docs/deployment.md has the first steps.
name: qshield

x-qshield: &qshield
  build: .
  user: "65532:65532"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-server: &server
  <<: *qshield
  restart: unless-stopped
  # Running requests get 10 seconds to finish.
  stop_grace_period: 20s
  healthcheck:
    test: [CMD, qshield, health, --monitor, "127.0.0.1:9090"]
    interval: 5s

x-server-environment: &server-environment
  QSHIELD_MONITOR: "0.0.0.0:9090"
  QSHIELD_LOG_FORMAT: json

x-cluster-environment: &cluster-environment
  QSHIELD_NATS_FILE: /run/secrets/nats-url
  QSHIELD_NATS_CA: /run/secrets/nats.crt
  QSHIELD_NATS_CERT: /run/secrets/nats-client.crt
  QSHIELD_NATS_KEY: /run/secrets/nats-client.key
  QSHIELD_WORKER_SECRET_FILE: /run/secrets/worker-secret

x-worker: &worker
  <<: *server
  command: [worker]
  environment:
    <<: [*server-environment, *cluster-environment]
  secrets: [nats-url, nats.crt, nats-client.crt, nats-client.key, worker-secret]
  networks: [cluster]
  depends_on:
    nats: {condition: service_healthy}

services:
  mongodb:
    image: mongo:7.0
    user: mongodb
    restart: unless-stopped
    command: [mongod, --auth, --bind_ip=0.0.0.0, --port=27017, --dbpath=/data/db, --nounixsocket]
    environment:
      MONGO_INITDB_ROOT_USERNAME: qshield
      MONGO_INITDB_ROOT_PASSWORD_FILE: /run/secrets/mongodb-password
    secrets: [mongodb-password]
    volumes: ["mongodb:/data/db"]
    networks: [storage]
    healthcheck:
      # By its name, since the image's first start runs a temporary server on loopback.
      test: [CMD, mongosh, --quiet, "mongodb:27017", --eval, "db.hello()"]
      interval: 10s
      start_period: 60s

  nats:
    image: nats:2.12-alpine
    user: nobody
    read_only: true
    restart: unless-stopped
    command:
      - nats-server
      - --config=/run/secrets/nats.conf
      - --tlsverify
      - --tlscert=/run/secrets/nats.crt
      - --tlskey=/run/secrets/nats.key
      - --tlscacert=/run/secrets/nats-client.crt
    secrets: [nats.conf, nats.crt, nats.key, nats-client.crt]
    networks: [cluster]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
      interval: 5s

  host:
    <<: *server
    command: [host, --dir=/data, "--listen=0.0.0.0:27117", --tls-cert=/run/secrets/host.crt, --tls-key=/run/secrets/host.key]
    environment:
      <<: [*server-environment, *cluster-environment]
      QSHIELD_BACKEND_FILE: /run/secrets/backend-uri
      QSHIELD_WORKER_ROWS: ${QSHIELD_WORKER_ROWS:-}
    secrets: [backend-uri, host.crt, host.key, nats-url, nats.crt, nats-client.crt, nats-client.key, worker-secret]
    volumes: ["host:/data"]
    networks: [storage, cluster, link]
    depends_on:
      mongodb: {condition: service_healthy}
      nats: {condition: service_healthy}

  worker-1: *worker
  worker-2: *worker

  proxy:
    <<: *server
    command: [proxy, --dir=/data, "--listen=0.0.0.0:27017", --tls-cert=/run/secrets/proxy.crt, --tls-key=/run/secrets/proxy.key]
    environment:
      <<: *server-environment
      QSHIELD_HOST: host:27117
      QSHIELD_HOST_CA: /run/secrets/host.crt
    secrets: [host.crt, proxy.crt, proxy.key]
    volumes: ["proxy:/data", "credentials:/data/users:ro"]
    networks: [link, users]
    ports: ["127.0.0.1:27017:27017"]
    depends_on:
      host: {condition: service_healthy}

  # The owner is not a server: docker compose run --rm owner COMMAND
  owner:
    <<: *qshield
    profiles: [owner]
    environment:
      QSHIELD_DIR: /data
      QSHIELD_HOST: host:27117
      QSHIELD_HOST_CA: /run/secrets/host.crt
      QSHIELD_PASSPHRASE_FILE: /run/secrets/owner-passphrase
    secrets: [host.crt, owner-passphrase]
    volumes: ["owner:/data", "credentials:/data/users"]
    networks: [link]

networks:
  storage: {internal: true}
  cluster: {internal: true}
  link: {internal: true}
  users: {}

volumes:
  mongodb: {}
  host: {}
  proxy: {}
  owner: {}
  credentials: {}

# deploy/make-secrets writes these.
secrets:
  mongodb-password: {file: secrets/mongodb-password}
  backend-uri: {file: secrets/backend-uri}
  nats.conf: {file: secrets/nats.conf}
  nats-url: {file: secrets/nats-url}
  nats.crt: {file: secrets/nats.crt}
  nats.key: {file: secrets/nats.key}
  nats-client.crt: {file: secrets/nats-client.crt}
  nats-client.key: {file: secrets/nats-client.key}
  worker-secret: {file: secrets/worker-secret}
  host.crt: {file: secrets/host.crt}
  host.key: {file: secrets/host.key}
  proxy.crt: {file: secrets/proxy.crt}
  proxy.key: {file: secrets/proxy.key}
  owner-passphrase: {file: secrets/owner-passphrase}

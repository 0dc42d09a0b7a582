# A scheduler, two workers and one run, on a network that nothing outside can reach.
#   docker compose -f deploy/compose.yaml run --rm wearout
x-node: &node
  image: wearout:0.2.0
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  networks: [dask]
  volumes: ["data:/data"]

services:
  scheduler:
    <<: *node
    command: dask scheduler --no-dashboard --dashboard-address 127.0.0.1:0
  worker:
    <<: *node
    command: dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit 0 --no-dashboard --dashboard-address 127.0.0.1:0
    depends_on: [scheduler]
    deploy:
      replicas: 2
  wearout:
    <<: *node
    command:
      - sh
      - -c
      - wearout example logic-chip && wearout run logic-chip.toml --out study --scheduler tcp://scheduler:8786
    depends_on: [worker]

networks:
  dask:
    internal: true

volumes:
  data:

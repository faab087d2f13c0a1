# From the clone, after `make build`: docker build -f examples/ci/Dockerfile -t splitvote bin
FROM scratch
COPY splitvote /splitvote
WORKDIR /tmp
ENTRYPOINT ["/splitvote"]

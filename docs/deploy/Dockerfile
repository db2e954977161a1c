# From the project's root:
#   docker build -f docs/deploy/Dockerfile -t signoff .
#   docker run -p 8080:8080 -v $PWD/config.yaml:/etc/signoff/config.yaml:ro -v signoff:/data signoff
# Set public_url in the config, and data_dir: /data for the embedded store.
FROM golang:1.26 AS build
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 make build && mkdir /data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/bin/signoff /signoff
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
ENV SIGNOFF_CONFIG=/etc/signoff/config.yaml TMPDIR=/data
EXPOSE 8080
ENTRYPOINT ["/signoff"]
CMD ["serve", "--listen", "0.0.0.0:8080"]

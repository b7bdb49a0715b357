# The base images are arguments, so that a mirror or locally made ones can stand in.
ARG BUILD_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
# The dependencies are built against empty targets, in a layer that only a change to the manifests invalidates.
COPY Cargo.toml Cargo.lock ./
RUN mkdir src benches && touch src/lib.rs && echo 'fn main() {}' >src/main.rs \
    && sed -n '/^\[\[bench\]\]/,/^$/s|^name = "\(.*\)"|benches/\1.rs|p' Cargo.toml | xargs -r touch \
    && cargo build --release --locked
COPY build.rs ./
COPY migrations migrations
COPY src src
RUN touch src/lib.rs src/main.rs && cargo build --release --locked

FROM ${RUNTIME_IMAGE}
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/target/release/heatwrap /usr/local/bin/
RUN install -d -o 10001 -g 10001 /data
USER 10001:10001
ENV HEATWRAP_LISTEN=0.0.0.0:8080 HEATWRAP_DATA_DIR=/data HEATWRAP_LOG_FORMAT=json
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["heatwrap", "health"]
ENTRYPOINT ["heatwrap"]
CMD ["serve"]

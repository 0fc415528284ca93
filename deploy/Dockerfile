# From the repository's root:
#   docker build -f deploy/Dockerfile -t cablesleep .
#   docker run -v "$PWD/etc:/etc/cablesleep:ro" -v cablesleep:/var/lib/cablesleep \
#     -p 7411:7411 -p 7412:7412 cablesleep
#
# It listens on all of the container's addresses, so etc/config.toml needs [tls] and [[users]].

FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock README.md ./
COPY benches benches
COPY examples/backbone.toml examples/
COPY proto proto
COPY src src
RUN cargo build --release --locked --bin cablesleep

FROM debian:bookworm-slim
RUN install -d -o 65532 -g 65532 -m 0700 /var/lib/cablesleep
COPY --from=build /src/target/release/cablesleep /usr/local/bin/
USER 65532:65532
ENV CABLESLEEP_LISTEN=0.0.0.0:7411 CABLESLEEP_HTTP=0.0.0.0:7412 CABLESLEEP_STATE_DIR=/var/lib/cablesleep
VOLUME /var/lib/cablesleep
EXPOSE 7411 7412
ENTRYPOINT ["cablesleep"]
CMD ["serve", "--config", "/etc/cablesleep/config.toml"]

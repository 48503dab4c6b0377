# A static binary on an empty image. BUILDER is any image with Rust 1.95, a C compiler and static glibc.
ARG BUILDER=docker.io/library/rust:1.95-bookworm
FROM ${BUILDER} AS build
WORKDIR /build
COPY Cargo.toml Cargo.lock ./
COPY config config
COPY examples examples
COPY src src
RUN cargo rustc --release --locked --bin tailrisk -- -C target-feature=+crt-static -C strip=symbols \
    && cp target/release/tailrisk /tailrisk

FROM scratch
COPY --from=build /tailrisk /tailrisk
USER 65532:65532
ENV TAILRISK_BIND=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s CMD ["/tailrisk", "healthcheck"]
ENTRYPOINT ["/tailrisk"]

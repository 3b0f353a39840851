# The context is a folder that holds this package's binary.
FROM scratch
COPY load /load
USER 65532:65532
ENTRYPOINT ["/load"]

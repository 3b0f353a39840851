ARG BUILDER=golang:1.26

FROM --platform=$BUILDPLATFORM $BUILDER AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
# No -trimpath: paths in here are the same on every machine, and the flag would keep a build cache
# mounted from outside from being used.
RUN CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH go build -ldflags='-s -w' -o /causeway ./cmd/causeway

FROM scratch
COPY --from=build /causeway /causeway
COPY LICENSE /LICENSE
USER 65532:65532
ENTRYPOINT ["/causeway"]

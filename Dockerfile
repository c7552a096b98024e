FROM golang:1.26.8 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN deploy/build-enclave /out \
 && CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.release=$VERSION" -o /out ./cmd/qshield \
 && deploy/write-notices > /THIRD-PARTY-NOTICES \
 && mkdir -p /state/data/users

FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /out/ /usr/local/bin/
COPY --from=build /THIRD-PARTY-NOTICES /usr/share/doc/qshield/
# A new volume takes the owner of the folder that it covers.
COPY --from=build --chown=65532:65532 /state/ /
USER 65532:65532
ENTRYPOINT ["qshield"]

version: 2
project_name: qshield

before:
  hooks:
    - deploy/write-completions
    - sh -c "deploy/write-notices > THIRD-PARTY-NOTICES"

builds:
  - id: qshield
    main: ./cmd/qshield
    binary: qshield
    targets: &targets [linux_amd64_v1, linux_arm64_v8.0, darwin_arm64_v8.0]
    env: &env [CGO_ENABLED=0, GOWORK=off, GOFLAGS=-mod=readonly]
    flags: [-trimpath]
    ldflags: ["-s -w -X main.release={{ .Tag }}"]
    mod_timestamp: "{{ .CommitTimestamp }}"

  # As deploy/build-enclave builds it. It carries no version, so that its measurement changes only
  # with its code.
  - id: qshield-enclave
    main: ./cmd/qshield-enclave
    binary: qshield-enclave
    targets: *targets
    env: *env
    flags: [-trimpath, -buildvcs=false]
    ldflags: [-buildid=]
    mod_timestamp: "{{ .CommitTimestamp }}"

archives:
  - formats: [tar.gz]
    files: [README*, THIRD-PARTY-NOTICES, docs/*.md, completions/*]

nfpms:
  - formats: [deb]
    maintainer: The QShield maintainers <maintainers@example.com>
    section: database
    description: |-
      MongoDB-compatible proxy over encrypted documents
      Stock drivers query data that the cloud holds only as ciphertext, and each reply carries a proof.
    bindir: /usr/bin
    contents:
      - {src: completions/qshield.bash, dst: /usr/share/bash-completion/completions/qshield}
      - {src: completions/qshield.zsh, dst: /usr/share/zsh/vendor-completions/_qshield}
      - {src: completions/qshield.fish, dst: /usr/share/fish/vendor_completions.d/qshield.fish}
      - {src: THIRD-PARTY-NOTICES, dst: /usr/share/doc/qshield/THIRD-PARTY-NOTICES}
      - {src: docs/*.md, dst: /usr/share/doc/qshield/}

checksum:
  name_template: checksums.txt

changelog:
  disable: true

# Nothing is uploaded: the files are in dist/.
release:
  disable: true

version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: module=github.com/causeway-kv/causeway
  - local: protoc-gen-go-grpc
    out: .
    opt: module=github.com/causeway-kv/causeway
  - local: protoc-gen-go-vtproto
    out: .
    opt: [module=github.com/causeway-kv/causeway, features=marshal+unmarshal+size]

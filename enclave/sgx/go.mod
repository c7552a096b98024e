module example.com/qshield/enclave/sgx

go 1.26.0

require (
	example.com/qshield v0.0.0
	github.com/edgelesssys/ego v1.9.0
)

replace example.com/qshield => ../..

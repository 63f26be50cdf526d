# Go and make are all that these need.

.PHONY: build run test demo bench fuzz

build:
	go build -trimpath -o bin/ ./cmd/trustlog ./cmd/trustlog-verify ./cmd/trustlog-witness

# TRUSTLOG_DATA and TRUSTLOG_LISTEN choose another folder or address.
run: build
	@bin/trustlog serve --data "$${TRUSTLOG_DATA:-data}"

# The tests in e2e build the programs themselves, which go's cache cannot see.
test:
	go test $(TESTFLAGS) ./...
	go -C e2e test $(TESTFLAGS) -count=1 ./...
	@[ -n "$$TRUSTLOG_REFERENCE_DATA" ] || echo "Skipped the tests on reference data: TRUSTLOG_REFERENCE_DATA is not set."

demo: build
	@go run ./cmd/internal/demo bin testdata/sample-traces.csv

bench:
	go -C e2e test -run '^$$' -bench Receipts -benchtime 10s -count 3
	go -C e2e test -run '^$$' -bench LargeLog -benchtime 1x -timeout 30m
	go -C e2e test -run '^$$' -bench Probes -benchtime 1x
	go test -run '^$$' -bench StateRoot ./scorer

FUZZTIME ?= 10s
fuzz:
	@set -e; for package in $$(go list ./...); do \
		for target in $$(go test -list '^Fuzz' $$package | grep '^Fuzz'); do \
			echo "$$package $$target"; \
			go test -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) $$package; \
		done; \
	done

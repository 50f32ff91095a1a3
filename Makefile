PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: deb demo test test-long test-release test-system test-kubernetes lint fuzz bench clean

demo: $(INSTALLED)
	$(BIN)/overlayd demo

# Needs Debian's python3-venv. The package is for this release of Debian and this architecture.
deb: build/deb-tools/installed
	build/deb-tools/bin/python deploy/debian/build.py dist

test: $(INSTALLED)
	$(BIN)/pytest -n 3 --dist worksteal -m "not long"

test-long: $(INSTALLED)
	$(BIN)/pytest -n 3 --dist worksteal -m long

# Installs 0.1, 0.2 and 0.3 from the repository's history, and holds this tree against each.
test-release: $(INSTALLED)
	$(BIN)/pytest -o addopts=--strict-markers --timeout 900 -ra tests/release

# Needs root: it installs Debian packages and makes network namespaces.
test-system: $(INSTALLED)
	tests/system/install.sh
	$(BIN)/pytest -o addopts=--strict-markers --timeout 900 -ra -n 2 --dist loadgroup tests/system

# Needs root: it installs what is missing, and runs a cluster of three nodes in namespaces.
test-kubernetes: $(INSTALLED)
	tests/kubernetes/install.sh
	$(BIN)/pytest -o addopts=--strict-markers --timeout 600 --exitfirst tests/kubernetes

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict overlay daemon deploy/debian
	$(BIN)/lint-imports --no-cache

FUZZ_S ?= 300
fuzz: $(INSTALLED)
	$(BIN)/pip install --quiet --editable '.[fuzz]'
	for target in wire encrypted answers service dns control state http config forwarded; do $(BIN)/python -m tests.fuzz $$target -max_total_time=$(FUZZ_S) || exit; done

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build dist *.egg-info

$(INSTALLED): pyproject.toml
	@echo "Installing into .venv, once; this takes a minute or two."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[lab,kube,mininet,dev]'
	touch $@

build/deb-tools/installed: deploy/debian/requirements.txt
	/usr/bin/python3 -m venv build/deb-tools
	build/deb-tools/bin/pip install --quiet --require-hashes --requirement $<
	touch $@

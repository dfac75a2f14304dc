PYTHON ?= python3
NEWER_PYTHONS ?= python3.13 python3.14
BIN := .venv/bin
SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
TARGETS := x86_64-pc-windows-msvc aarch64-apple-darwin aarch64-unknown-linux-gnu
DEVELOP := VIRTUAL_ENV="$(CURDIR)/.venv" $(BIN)/maturin develop --release --locked

.PHONY: run test lint docs test-long wheel test-wheel test-versions test-everywhere miri valgrind cross

run: .venv/built
	$(BIN)/simopt-rs optimize inventory --solver pbil --budget 100000

test: lint docs
	cargo test --locked --workspace --exclude simopt-bindings
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not long"

test-long: .venv/built-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m long

lint: .venv/built-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema citation-file-format --force-filetype yaml CITATION.cff
	$(BIN)/python tools/notices.py --check
	cargo fmt --all --check
	PYO3_PYTHON="$(CURDIR)/$(BIN)/python" cargo clippy --locked --workspace --all-targets -- -D warnings

docs: .venv/built-dev
	$(BIN)/mkdocs build

wheel: | $(BIN)/maturin
	rm -rf dist
	$(BIN)/maturin build --release --locked --out dist

test-wheel: wheel
	$(PYTHON) tools/check_wheel.py dist/*.whl $(if $(OLDEST),--oldest)

# The oldest NumPy and pandas have no wheels for the newer interpreters, so those run on $(PYTHON).
test-versions: wheel
	$(PYTHON) tools/check_wheel.py dist/*.whl --oldest -m "not long"
	for python in $(NEWER_PYTHONS); do $$python tools/check_wheel.py dist/*.whl -m "not long" || exit; done

test-everywhere: .venv/built-dev
	$(BIN)/pytest --everywhere

miri: .venv/built-dev
	$(BIN)/python tests/modeling/unsafe_code.py programs > target/programs.jsonl
	PROGRAMS="$(CURDIR)/target/programs.jsonl" MIRIFLAGS="-Zmiri-disable-isolation -Zmiri-deterministic-floats" \
		cargo +nightly miri test --locked -p simopt-vm --lib machine:: -- --include-ignored

valgrind: .venv/built-dev
	PYTHONMALLOC=malloc valgrind --quiet --error-exitcode=1 --undef-value-errors=no \
		--suppressions=tests/modeling/valgrind.supp $(BIN)/python tests/modeling/unsafe_code.py draws

cross:
	rustup target add $(TARGETS)
	PYO3_NO_PYTHON=1 cargo check --locked --workspace $(addprefix --target ,$(TARGETS))

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "maturin>=1.9.4,<2"

.venv/built: $(SOURCES) | $(BIN)/maturin
	$(DEVELOP)
	touch $@

.venv/built-dev: $(SOURCES) | $(BIN)/maturin
	$(DEVELOP) --extras dev
	touch $@ .venv/built

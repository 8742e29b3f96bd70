PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# Every extra in pyproject.toml.
EXTRAS := dev,train,vision,view,cluster,car,carla,unity

.PHONY: demo setup test test-ci test-slow lint

demo: .venv/.core
	$(BIN)/garagelab demo --out out/demo

setup: .venv/.extras

test: .venv/.extras
	$(BIN)/pytest --numprocesses 2

# The slow tests that take seconds, not minutes.
QUICKEST := tests/agents tests/reports tests/runs tests/workflows tests/platform/test_backend_contract.py \
	tests/cli/test_guide_stack.py tests/cli/test_expect.py \
	tests/cli/test_drive.py tests/cli/test_evaluate.py tests/cli/test_harden.py tests/cli/test_study_sensors.py

test-ci: .venv/.extras
	$(BIN)/pytest --numprocesses 2 -m slow $(QUICKEST) --ignore tests/agents/verify --ignore tests/agents/vision

test-slow: .venv/.extras
	$(BIN)/pytest -m slow

lint: .venv/.extras
	$(BIN)/python -m pip check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.extras: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$(EXTRAS)]"
	touch $@ .venv/.core

PYTHON ?= python3
BIN := .venv/bin
EXTRAS ?= city,cluster,fast,learning,notebook,record,dev
INSTALLED := .venv/installed-$(EXTRAS)

# A sourced ROS installation, or another environment's ROS wheels, must not leak into .venv.
unexport PYTHONPATH AMENT_PREFIX_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
# The tests start hundreds of processes, and each would compile SciPy and rclpy afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: .venv demo test quick lint bench

# The script returns at once unless the messages have changed.
.venv: $(INSTALLED)
	@$(BIN)/python tools/messages.py

# The message generators stay in .venv, so that a rebuild need not install them again.
$(INSTALLED): pyproject.toml setup.py $(wildcard requirements/*.txt)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python tools/messages.py --requirements > .venv/build-requirements.txt
	$(BIN)/pip install --quiet --no-compile 'setuptools>=77' -r .venv/build-requirements.txt
	$(BIN)/pip install --quiet --no-compile --no-build-isolation --editable '.[$(EXTRAS)]'
	touch $@

demo: .venv
	$(BIN)/mod-fusion sim --steps 240 --out runs/demo

# The tests of running nodes mostly wait, so three at a time suit even two cores.
test: lint
	$(BIN)/pytest --numprocesses 3 --dist worksteal

quick: .venv
	$(BIN)/pytest --numprocesses 2 -m "not slow" test/unit

lint: .venv
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv
	$(BIN)/python -m benchmarks

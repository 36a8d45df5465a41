# make demo   discovers a model, and compares three designs of a hernia repair with it
# make test   runs ruff, mypy and pytest
# make quick  runs pytest without the slow tests
#
# Each first build .venv. PYTHON=... chooses its interpreter, and TORCH_INDEX=... another source of PyTorch.

export INSTALLER PYTHON TORCH_INDEX

BIN := .venv/bin
RANKS ?= 2
# The real Prolene measurements where they are at hand, and otherwise synthetic specimens.
DATA := $(if $(GCANN_DATA_DIR),--dataset prolene)
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: demo test quick setup

demo: setup
	$(BIN)/python fit/discover.py $(DATA) --method specimens --out out/demo/fit
	rm -rf out/demo/study
	$(BIN)/mpiexec -n $(RANKS) $(BIN)/gcann-study abdominal-repair --model out/demo/fit/model.json \
		--vary tacks.count=12,24,36 --rank-by max_tack_force_N --samples 32 --traces 0 --checks --out out/demo/study
	@printf '\nOpen these in a browser:\n  out/demo/fit/report.html\n  out/demo/study/report.html\n'

test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(PYTEST)

quick: setup
	$(PYTEST) -m 'not slow'

setup: .venv/installed

.venv/installed: environment.yml pyproject.toml constraints.txt $(wildcard tools/setup*)
	sh tools/setup.sh
	touch $@

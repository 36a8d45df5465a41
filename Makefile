# make demo   discovers a model, and compares three designs of a hernia repair with it
# make docs   builds the manual as a site, in out/docs
# make test   runs ruff and mypy, builds the manual, and runs pytest
# make quick  runs pytest without the slow tests
#
# Each first builds .venv. PYTHON=... chooses its interpreter, and TORCH_INDEX=... another source of PyTorch.

export INSTALLER PYTHON TORCH_INDEX

BIN := .venv/bin
RANKS ?= 2
# The real Prolene measurements where they are at hand, and otherwise synthetic specimens.
DATA := $(if $(GCANN_DATA_DIR),--dataset prolene)
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: demo docs test quick setup

# Both commands open with their answer. The demo prints that, and the reports have the rest.
demo: setup
	@rm -rf out/demo/study && mkdir -p out/demo
	@printf 'Discovering a model.\n\n'
	@$(BIN)/python fit/discover.py $(DATA) --method specimens --out out/demo/fit >out/demo/fit.txt
	@awk -v RS= -v ORS='\n\n' 'NR <= 1' out/demo/fit.txt
	@printf 'Simulating a hernia repair with 12, 24 and 36 tacks. This takes a minute or two.\n\n'
	@$(BIN)/mpiexec -n $(RANKS) $(BIN)/gcann-study abdominal-repair --model out/demo/fit/model.json \
		--vary tacks.count=12,24,36 --rank-by max_tack_force_N --samples 32 --traces 0 --checks --quiet \
		--out out/demo/study >out/demo/study.txt
	@awk -v RS= -v ORS='\n\n' 'NR <= 2' out/demo/study.txt
	@printf 'The reports have the warnings, checks and pictures. Open them in a browser:\n'
	@printf '  out/demo/fit/report.html\n  out/demo/study/report.html\n'

docs: setup
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs out/docs
	@echo 'Open out/docs/index.html in a browser.'

test: setup docs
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

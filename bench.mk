PEERS := .venv-peers/.installed .venv-peers-numpy1/.installed
HAS_GLMNET := Rscript -e 'library(glmnet)' >/dev/null 2>&1

.PHONY: bench bench-peers

bench: $(ENV) $(PEERS) ## Race the peers and check the speed targets; BENCH=--help lists the options
	$(BIN)/python -m benchmarks $(BENCH)

# glmnet's version is the distribution's. Without it the races still run, and report it as missing.
bench-peers: $(PEERS) ## Install the peers; Spark needs Java 17, and glmnet needs apt-get and root
	@$(HAS_GLMNET) || { apt-get update && apt-get install --yes --no-install-recommends r-cran-glmnet; } \
		|| { echo "Install R's glmnet yourself; Debian calls it r-cran-glmnet." >&2; exit 1; }

.venv-peers/.installed: benchmarks/peers/requirements.txt
.venv-peers-numpy1/.installed: benchmarks/peers/requirements-numpy1.txt
$(PEERS):
	test -x $(@D)/bin/pip || $(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --requirement $^
	@touch $@

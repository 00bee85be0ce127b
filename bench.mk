PEERS := .venv-peers/.installed

.PHONY: bench bench-peers

bench: $(ENV) $(PEERS) ## Race the peers and check the speed targets; BENCH=--help lists the options
	$(BIN)/python -m benchmarks $(BENCH)

bench-peers: $(PEERS) ## Install Spark (which needs Java 17), skglm and glum in .venv-peers

$(PEERS): benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement $<
	@touch $@

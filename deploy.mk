.PHONY: wheels images test-deploy monitoring

# The images run Linux and Python 3.11, whatever this machine runs.
IMAGE_CPU := $(subst arm64,aarch64,$(shell uname -m))
IMAGE_PLATFORMS := manylinux2014 $(addprefix manylinux_2_,$(shell seq 17 36))

wheels: | $(BIN)/pip ## Download the images' dependencies, so that they build offline
	rm -f docker/wheels/*.whl
	$(BIN)/python docker/requirements.py build core parser readers > docker/wheels/requirements.txt
	$(BIN)/pip download --quiet --dest docker/wheels --only-binary :all: --python-version 3.11 \
		$(IMAGE_PLATFORMS:%=--platform %_$(IMAGE_CPU)) --constraint constraints.txt \
		--requirement docker/wheels/requirements.txt $(WORKER_PACKAGES)

images: ## Build piag-master:local and piag-worker:local, which k8s/ names
	docker compose --project-name piag build master worker
	docker tag piag-master piag-master:local
	docker tag piag-worker piag-worker:local

test-deploy: $(ENV) ## Build the images and run Compose and the manifests on a Docker engine
	$(BIN)/pytest -m deploy --timeout 1200 tests/deploy/engine

monitoring: $(ENV) ## Regenerate the dashboard, and k8s/'s copy of monitoring/
	$(BIN)/python -m monitoring.generate

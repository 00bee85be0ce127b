.PHONY: wheels images test-deploy monitoring

# The images run Linux and Python 3.11, on this machine's CPU unless PLATFORM names another.
PLATFORM ?= $(DOCKER_DEFAULT_PLATFORM)
IMAGE_CPU := $(or $(word 2,$(subst /, ,$(PLATFORM))),$(shell uname -m))
WHEEL_CPU := $(subst amd64,x86_64,$(subst arm64,aarch64,$(IMAGE_CPU)))
WHEEL_SYSTEMS := manylinux2014 $(addprefix manylinux_2_,$(shell seq 17 36))
DOWNLOAD := $(BIN)/pip download --quiet --dest docker/wheels --only-binary :all: \
	--python-version 3.11 $(WHEEL_SYSTEMS:%=--platform %_$(WHEEL_CPU))

# As in the Dockerfile, WORKER_PACKAGES are held to the versions of the worker's own packages alone.
wheels: | $(BIN)/pip ## Download the images' dependencies, so that they build offline
	rm -f docker/wheels/*.whl
	$(BIN)/python docker/requirements.py core readers > docker/wheels/worker.txt
	@$(DOWNLOAD) --constraint constraints.txt --requirement docker/wheels/worker.txt
ifneq ($(strip $(WORKER_PACKAGES)),)
	ls docker/wheels | awk -F - '/\.whl$$/ {print $$1 "==" $$2}' > docker/wheels/pins.txt
	@$(DOWNLOAD) --constraint docker/wheels/pins.txt $$WORKER_PACKAGES
endif
	$(BIN)/python docker/requirements.py build parser > docker/wheels/others.txt
	@$(DOWNLOAD) --constraint constraints.txt --requirement docker/wheels/others.txt

# A project of its own, or `docker compose up` would run images that were built for another CPU.
images: ## Build piag-master:local and piag-worker:local; PLATFORM=linux/amd64 for such a cluster
	$(if $(PLATFORM),DOCKER_DEFAULT_PLATFORM=$(PLATFORM) )docker compose --project-name piag-images \
		build master worker
	docker tag piag-images-master piag-master:local
	docker tag piag-images-worker piag-worker:local

test-deploy: $(ENV) ## Build the images and run Compose and the manifests on a Docker engine
	$(BIN)/pytest -m deploy --timeout 1200 tests/deploy/engine

monitoring: $(ENV) ## Regenerate the dashboard, and k8s/'s copy of monitoring/
	$(BIN)/python -m monitoring.generate

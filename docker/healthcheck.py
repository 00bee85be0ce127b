"""Exit 0 if this container's service answers on /healthz. The images have no curl."""

import os
import sys
from http.client import HTTPConnection

connection = HTTPConnection("127.0.0.1", int(os.environ["PIAG_METRICS_PORT"]))
connection.request("GET", "/healthz")
sys.exit(connection.getresponse().status != 200)

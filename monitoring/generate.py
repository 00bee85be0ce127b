"""Write the dashboard's JSON, which Compose mounts, and this folder as Kubernetes ConfigMaps."""

import json
from pathlib import Path
from textwrap import indent

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from monitoring.dashboard import dashboard

_FOLDER = Path(__file__).parent
_HEADER = "# Generated from monitoring/ by `make monitoring`. Edit the files there.\n"
_CONFIG_MAP = """\
apiVersion: v1
kind: ConfigMap
metadata:
  name: {name}
  namespace: piag
data:
{data}"""


def generated_files() -> dict[Path, str]:
    board = json.dumps(dashboard().build(), cls=JSONEncoder, indent=2, sort_keys=True) + "\n"
    prometheus = _read("prometheus", "prometheus.yml", "alerts.yml")
    grafana = _read("grafana", "grafana.ini", "datasource.yml", "provider.yml")
    config_maps = [
        _config_map("prometheus", prometheus),
        _config_map("grafana", grafana | {"dashboard.json": board}),
    ]
    return {
        _FOLDER / "grafana" / "dashboard.json": board,
        _FOLDER.parent / "k8s" / "40-monitoring-config.yaml": _HEADER + "---\n".join(config_maps),
    }


def _read(folder: str, *names: str) -> dict[str, str]:
    return {name: (_FOLDER / folder / name).read_text() for name in names}


def _config_map(name: str, files: dict[str, str]) -> str:
    data = "".join(f"  {key}: |\n{indent(text, '    ')}" for key, text in files.items())
    return _CONFIG_MAP.format(name=name, data=data)


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text)

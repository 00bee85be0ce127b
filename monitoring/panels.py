"""The kinds of panel that the dashboard is made of."""

from collections.abc import Mapping
from typing import Any

from grafana_foundation_sdk.builders import (
    barchart,
    common,
    dashboard,
    heatmap,
    prometheus,
    stat,
    timeseries,
)
from grafana_foundation_sdk.models.common import (
    DataSourceRef,
    LineStyle,
    ScaleDistribution,
    TooltipDisplayMode,
)
from grafana_foundation_sdk.models.dashboard import (
    DataTransformerConfig,
    DynamicConfigValue,
    FieldColorModeId,
    Threshold,
    ThresholdsMode,
)
from grafana_foundation_sdk.models.heatmap import HeatmapColorMode
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

PROMETHEUS = DataSourceRef("prometheus", "prometheus")
LOG_SCALE = common.ScaleDistributionConfig().type(ScaleDistribution.LOG).log(10)
DASHED = DynamicConfigValue("custom.lineStyle", LineStyle("dash", [10, 10]))


def figure(title: str, description: str, expression: str, legend: str = "") -> stat.Panel:
    """One value, as it is now."""
    panel = stat.Panel().reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    _fill(panel, title, description, [_query(expression, legend).instant()])
    return panel.span(3).height(4).thresholds(colour_steps("text"))


def graph(title: str, description: str, series: Mapping[str, str]) -> timeseries.Panel:
    """A line over time for each legend and expression of `series`."""
    panel = timeseries.Panel().line_width(2).legend(_legend())
    _fill(panel, title, description, [_query(each, name).range() for name, each in series.items()])
    return panel.tooltip(common.VizTooltipOptions().mode(TooltipDisplayMode.MULTI))


def heat_map(title: str, description: str, buckets: str) -> heatmap.Panel:
    colours = heatmap.HeatmapColorOptions().mode(HeatmapColorMode.SCHEME).scheme("Oranges")
    panel = heatmap.Panel().calculate(False).color(colours.steps(32))
    query = _query(buckets, "{{le}}").format(PromQueryFormat.HEATMAP).range()
    _fill(panel, title, description, [query])
    return panel


def shard_bars(title: str, description: str, series: Mapping[str, str]) -> barchart.Panel:
    """A group of bars for each shard, with a bar for each legend and expression of `series`."""
    queries = [
        _query(f"sum by (shard) ({each})").format(PromQueryFormat.TABLE).instant()
        for each in series.values()
    ]
    panel = barchart.Panel().x_field("shard").legend(_legend()).min(0)
    _fill(panel, title, description, queries)
    # Each query gives a table whose value column Grafana names after the query.
    names = {f"Value #{_letter(index)}": name for index, name in enumerate(series)}
    tidy = {"excludeByName": {"Time": True}, "renameByName": names}
    return panel.transformations(
        [
            DataTransformerConfig("merge", options={}),
            DataTransformerConfig("organize", options=tidy),
        ]
    ).color_scheme(dashboard.FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))


def markers(name: str, expression: str, title: str) -> dashboard.AnnotationQuery:
    """A vertical line across every graph, wherever `expression` is above zero."""
    query = dashboard.AnnotationQuery().name(name).datasource(PROMETHEUS).icon_color("purple")
    # Without a step, Grafana may look only once a minute.
    return query.expr(expression).step("2s").title_format(title)


def scientific(panel: Any) -> Any:
    """As in 3.1e-7. Unless it is given the decimals, Grafana prints all that a float has."""
    return panel.unit("sci").decimals(1)


def colour(name: str) -> DynamicConfigValue:
    return DynamicConfigValue("color", {"mode": "fixed", "fixedColor": name})


def colour_steps(base: str, *steps: tuple[float, str]) -> dashboard.ThresholdsConfig:
    """`base`, or the colour of the highest step that the value reaches."""
    thresholds = [Threshold(None, base), *(Threshold(*step) for step in steps)]
    return dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(thresholds)


def _fill(panel: Any, title: str, description: str, queries: list[prometheus.Dataquery]) -> None:
    panel.title(title).description(description).datasource(PROMETHEUS).span(8).height(8)
    for index, query in enumerate(queries):
        panel.with_target(query.ref_id(_letter(index)))


def _query(expression: str, legend: str = "") -> prometheus.Dataquery:
    return prometheus.Dataquery().expr(expression).legend_format(legend)


def _legend() -> common.VizLegendOptions:
    return common.VizLegendOptions().show_legend(True)


def _letter(index: int) -> str:
    return chr(ord("A") + index)

"""`piag worker --preview`."""

import click

from piag.cli.logs import printable
from piag_core.data.spelling import quote
from piag_core.job.spec import JobSpec
from worker_service.options import ShardSource, SiteOptions


def show_preview(shard: str, source: ShardSource, site: SiteOptions, spec: JobSpec) -> None:
    """Of each data set. It ends as the first that would fail the job does."""
    from worker_service.holdings import open_holdings
    from worker_service.outlet import Outlet
    from worker_service.policy.file import read_policy
    from worker_service.preview import preview

    policy = None if site.policy is None else read_policy(site.policy)
    outlet = Outlet(policy, warns=False)
    datasets = outlet.guard(open_holdings(source), shard)
    click.echo(printable(f"Policy: {policy or 'none'}"))
    failure = None
    for name in datasets:
        shown = preview(datasets, name, spec, outlet)
        click.echo(f"\nOf {f'the data set {quote(name)}' if name else 'DATA'}, this would leave.")
        click.echo("\n".join(map(printable, shown.lines)))
        failure = failure or shown.failure
    click.echo("\nNothing was sent.")
    if failure:
        raise failure

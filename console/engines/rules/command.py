"""`cellwatch rules`"""

import click

from console.engines.rules.subcommands import actions, appraisal, mining

command = click.Group(
    "rules",
    [one for module in (mining, appraisal, actions) for one in vars(module).values() if isinstance(one, click.Command)],
    help="Group anomalies under a few rules, and appraise each rule once.",
)

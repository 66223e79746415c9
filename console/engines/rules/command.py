"""`cellwatch rules`"""

import click

from console.commands.rules import acting, appraising, mining

command = click.Group(
    "rules",
    [one for module in (mining, appraising, acting) for one in vars(module).values() if isinstance(one, click.Command)],
    help="Group anomalies under a few rules, and appraise each rule once.",
)

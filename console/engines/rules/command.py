"""`cellwatch rules`"""

import click

from console.engines.rules.subcommands import actions, appraisal, changes, mining

members = [member for module in (mining, appraisal, changes, actions) for member in vars(module).values()]
subcommands = [member for member in members if isinstance(member, click.Command)]
command = click.Group("rules", subcommands, help="Group anomalies under a few rules, and appraise each rule once.")

"""A command's help, with its flags in groups and the common ones first."""

import click

#: A flag that is in no group is common.
_GROUPS = {
    "The deal": "strike notional vega_notional variance_notional cap start_date expected_days disrupted dividends "
    "initial_price final_price sampling target_return weights sensitivities",
    "At market": "at_market quotes chains",
    "Which fit": "fit params",
    "Data": "baskets start end adjusted market events bars periods_per_year allow_jumps",
    "Fetching": "options timeout deadline max_age",
    "Chains that do not say": "asset date spot dividend_yield style kind expiry",
    "Reading files": "column date_column price_column symbol_column date_format date_shift decimal encoding sheet",
    "Fitting": "window law shrinkage states align bias_correction target errors",
    "Computing": "engine paths seed quantiles bootstrap jobs scheduler",
}
_COMMON = "Common flags"
_GROUP_OF = {name: title for title, names in _GROUPS.items() for name in names.split()}


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in (_COMMON, *_GROUPS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                groups[_GROUP_OF.get(parameter.name or "", _COMMON)].append(record)
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)

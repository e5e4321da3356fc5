"""The dashboard's layout. Users' names are passed as text nodes, never as markup."""

from typing import Any

from dash import dcc, html

from cpbo_jax.space.space import Space
from cpbo_jax.study.history import History
from cpbo_jax.study.study import Pair

KEYS = {"better": "B", "same": "S", "worse": "W", "failed": "F", "undo": "U"}
_LISTED = 200  # latest comparisons
_PLAIN: Any = {"displayModeBar": False}


def pair_cards(space: Space, pair: Pair) -> list[html.Div]:
    def card(kind: str, heading: str, setting: dict[str, Any]) -> html.Div:
        values = [
            html.Div([html.Small(p.name), html.Strong(f"{setting[p.name]} {p.unit}".strip())])
            for p in space.parameters
        ]
        return html.Div([html.H2(heading), html.Div(values, className="values")], id=kind)

    return [
        card("candidate", f"Make candidate {pair.number}", pair.candidate),
        card(
            "reference",
            "Compare it with" if pair.number > 2 else "Also make, to compare with",
            pair.reference,
        ),
    ]


def history_table(history: History) -> html.Table:
    header = html.Tr([html.Th(name) for name in ("#", *history.space.names, "answer", "against")])
    rows = []
    for number, comparison in list(enumerate(history.comparisons, 1))[: -_LISTED - 1 : -1]:
        answer = comparison.answer + (f" × {comparison.times}" if comparison.times > 1 else "")
        cells = (number, *comparison.candidate, answer, ", ".join(map(str, comparison.reference)))
        rows.append(html.Tr([html.Td(str(cell)) for cell in cells]))
    return html.Table([html.Thead(header), html.Tbody(rows)])


def layout(title: str, space: Space) -> html.Main:
    options: Any = [{"label": name, "value": index} for index, name in enumerate(space.names)]
    buttons = [
        html.Button([name.capitalize(), html.Kbd(key)], id=name) for name, key in KEYS.items()
    ]

    def choice(label: str, name: str, index: int) -> html.Div:
        menu = dcc.Dropdown(options, index, id=name, clearable=False, searchable=False)
        return html.Div([html.Small(label), menu])

    slider = dcc.Slider(1, 1, 1, value=1, id="moment")
    controls = [
        choice("Across", "across", 0),
        choice("Up", "up", min(1, len(options) - 1)),
        html.Div([html.Small("After this many comparisons"), slider]),
    ]
    return html.Main(
        [
            html.H1(title),
            dcc.Store(id="pending"),
            html.Section(id="pair"),
            html.Section(buttons, id="answers"),
            html.P(id="message", role="status"),
            html.Section(controls, id="controls"),
            html.Section(
                [dcc.Graph(id=name, config=_PLAIN) for name in ("utility", "tie")], id="maps"
            ),
            dcc.Graph(id="progress", config=_PLAIN),
            html.H2("History"),
            html.Section(id="history"),
        ]
    )

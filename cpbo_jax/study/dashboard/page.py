"""The dashboard's layout. Users' names are passed as text nodes, never as markup."""

from typing import Any

from dash import dcc, html

from cpbo_jax.space.space import Space
from cpbo_jax.study import findings
from cpbo_jax.study.findings import Best
from cpbo_jax.study.history import History
from cpbo_jax.study.study import Pair

KEYS = {"better": "B", "same": "S", "worse": "W", "failed": "F", "skip": "K", "undo": "U"}
ANSWERS = list(KEYS)[:-1]
_LISTED = 200  # latest comparisons
_PLAIN: Any = {"displayModeBar": False, "responsive": True}


def _field(label: str, name: Any, **more: Any) -> html.Label:
    return html.Label([html.Small(label), dcc.Input(id=name, **more)])


def fields(space: Space, side: str) -> list[html.Label]:
    return [_field(name, {"side": side, "name": name}) for name in space.names]


def pair_cards(space: Space, pair: Pair) -> list[html.Div]:
    def card(side: str, heading: str, setting: dict[str, Any]) -> html.Div:
        values = [
            html.Div([html.Small(p.name), html.Strong(f"{setting[p.name]} {p.unit}".strip())])
            for p in space.parameters
        ]
        used = html.Div(fields(space, side), className="fields")
        other = html.Details([html.Summary("I used other settings"), used])
        parts = [html.H2(heading), html.Div(values, className="values")]
        return html.Div([*parts, *[other] * (side in pair.make)], id=side)

    first = f"{'Make' if pair.make else 'Take again'} candidate {pair.number}"
    second = "Also make, to compare with:" if "reference" in pair.make else "Compare it with"
    return [
        card("candidate", first, pair.candidate),
        card("reference", f"{second} sample {pair.reference_number}", pair.reference),
    ]


def labels(pair: Pair) -> list[html.Div]:
    question = f"How is sample {pair.number}, against sample {pair.reference_number}?"
    return [html.Div(html.H2(question), id="candidate")]


def best_card(space: Space, best: Best) -> list[Any]:
    values = [
        html.Div(
            [
                html.Small(p.name),
                html.Strong(f"{best.best[p.name]} {p.unit}".strip()),
                html.Small(f"90% within {findings.span(p, best.plausible[p.name])}"),
            ]
        )
        for p in space.parameters
    ]
    return [html.H2("The best so far"), html.Div(values, className="values"), html.P(best.summary)]


def history_table(history: History) -> html.Table:
    titles = ("#", *history.space.names, "answer", "against", "judge", "note", "time")
    rows = []
    for number, row in list(enumerate(history.comparisons, 1))[: -_LISTED - 1 : -1]:
        answer = row.answer + f" × {row.times}" * (row.times > 1) + " (set aside)" * row.aside
        against = ", ".join(map(str, row.reference))
        cells = zip(
            titles,
            (number, *row.candidate, answer, against, row.judge, row.note, row.time),
            strict=True,
        )
        rows.append(html.Tr([html.Td(str(cell), title=title) for title, cell in cells]))
    return html.Table([html.Thead(html.Tr(list(map(html.Th, titles)))), html.Tbody(rows)])


def menu(space: Space) -> Any:
    return [{"label": name, "value": index} for index, name in enumerate(space.names)]


def _judging() -> list[Any]:
    buttons = [
        html.Button([name.capitalize(), html.Kbd(key)], id=name) for name, key in KEYS.items()
    ]
    details = [_field("Note", "note"), _field("Judge", "judge", persistence=True)]
    return [
        dcc.Store(id="pending"),
        html.Section(id="pair"),
        html.Section(buttons, id="answers"),
        html.P(id="message", role="status"),
        html.Section(details, className="fields"),
    ]


def judges_layout() -> html.Main:
    return html.Main(_judging())


def _choice(label: str, name: str, options: Any, value: Any) -> html.Div:
    choices = dcc.Dropdown(options, value, id=name, clearable=False, searchable=False)
    return html.Div([html.Small(label), choices])


def layout(title: str, space: Space) -> html.Main:
    controls = [
        _choice("Across", "across", menu(space), 0),
        _choice("Up", "up", menu(space), min(1, len(space.names) - 1)),
        html.Div(
            [html.Small("After this many comparisons"), dcc.Slider(1, 1, 1, value=1, id="moment")]
        ),
    ]
    changes = ["as it is", *ANSWERS, "set aside", "count it again"]
    which = [
        _field("Its number", "number", type="number"),
        _choice("Answer", "change", changes, changes[0]),
    ]
    correction = [
        html.Summary("Correct a comparison"),
        html.Div(which, className="fields"),
        html.P("The candidate's real settings, where they differ:"),
        html.Div(id="settings", className="fields"),
        html.Button("Correct", id="correct"),
    ]
    graphs = [
        dcc.Graph(id=name, config=_PLAIN) for name in ("utility", "tie", "progress", "chance")
    ]
    links = [
        html.A("Judge's view", href="/judge/"),
        html.A("Export", href="/export.csv", id="export"),
    ]
    return html.Main(
        [
            html.Header([html.H1(title), *links]),
            *_judging(),
            html.Section(id="best"),
            html.Section(controls, id="controls"),
            html.Section(graphs, id="maps"),
            html.H2("History"),
            html.Details(correction, id="correction"),
            html.Section(id="history"),
        ]
    )

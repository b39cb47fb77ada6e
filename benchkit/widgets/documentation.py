"""The part of every component's docstring that follows from its signature."""

import inspect

_PARAMETERS = {
    "source": "Results, their folder, one reader's View, or a DataFrame of patients, which is analysed on the spot.",
    "indicator": "The id of the one to show, for a component about one. Without it, the reader chooses.",
    "unit": "The unit of that level whose view is shown. Without it, everyone is named.",
    "level": "'center', 'region', or a key of [data.levels].",
    "measure": "Such as 'excess', 'ratio' or 'effect'.",
    "method": "Such as 'fixed', 'random' or 'doubly_robust'.",
    "period": "One period to show. With a DataFrame, the column of periods.",
    "against": "'fixed', 'concurrent' or 'own'.",
    "**study": "With a DataFrame, the keys of a study file: center, outcome, adjust, better, time, event and so on.",
}


def full_docstring(component: type, traits: dict[str, str], *, for_a_unit: bool) -> str:
    taken = inspect.signature(component.__init__).parameters  # type: ignore[misc]
    parameters = {name: text for name, text in _PARAMETERS.items() if name.lstrip("*") in taken}
    unit = ', unit="Elm Hospital"' if for_a_unit else ""
    example = f"component = widgets.{component.__name__}(benchkit.example_results(){unit})"
    sections = {
        "Parameters": [f"{name}\n    {text}" for name, text in parameters.items()],
        "Traits": [f"{name}\n    {text}" for name, text in traits.items()],
        "Examples": [">>> import benchkit", ">>> from benchkit import widgets", f">>> {example}"],
    }
    written = ("\n".join([title, "-" * len(title), *lines]) for title, lines in sections.items())
    return "\n\n".join([inspect.cleandoc(component.__doc__ or ""), *written])

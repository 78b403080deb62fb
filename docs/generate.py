"""Rewrite the generated parts of the README and the manual: `python docs/generate.py`.

The text between `<!-- generated: NAME ARGUMENTS -->` and `<!-- end -->` is replaced by what the
function NAME in this file returns. See docs/development/documentation.md.
"""

import inspect
import json
import re
import textwrap
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType

import griffe
import pandas as pd

import cofire
from cofire.results.stored_run import Run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]
# The second alternative skips code blocks, in which a marker is only an example.
MARKED = re.compile(r"(<!-- generated: ([^\n]+?) -->)(.*?<!-- end -->)?|^```.*?^```", re.S | re.M)
GENERATORS = {}


def generator(function):
    GENERATORS[function.__name__] = function
    return function


def regenerate(page):
    """Return the text of a page with every generated part up to date."""

    def replace(match):
        if not match[1]:
            return match[0]
        if not match[3] or "<!-- generated:" in match[3]:
            raise ValueError(f"{match[1]} has no <!-- end --> after it.")
        name, *arguments = match[2].split()
        text = GENERATORS[name](*arguments)
        padding = "\n\n" if "\n" in text else ""
        return f"{match[1]}{padding}{text}{padding}<!-- end -->"

    return MARKED.sub(replace, page)


def table(header, rows, text_columns=(0,)):
    rule = [":--" if column in text_columns else "--:" for column in range(len(header))]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, rule, *rows])


# Scores from the leaderboards


@cache
def results(suite):
    return pd.read_csv(ROOT / "leaderboards" / suite / "results.csv", dtype={"neuron": str})


def mean(suite, dataset, learner, metric, column="value", **params):
    """The mean over the repeats (and target neurons) of one learner configuration."""
    rows = results(suite)
    rows = rows[(rows.dataset == dataset) & (rows.learner == learner) & (rows.metric == metric)]
    rows = rows.loc[[params.items() <= json.loads(text).items() for text in rows.params]]
    configurations = rows[["params", "surrogate", "window", "train_size"]].drop_duplicates()
    if len(configurations) != 1 or rows[column].isna().any():
        raise LookupError(f"{suite} has no single {metric} for {learner} {params} on {dataset}.")
    return rows[column].mean()


@generator
def score(suite, dataset, learner, metric):
    return f"{mean(suite, dataset, learner, metric):.3f}"


def restoration_means():
    rows = pd.read_csv(ROOT / "plugins/restoration/leaderboard/results.csv")
    return rows.pivot_table("value", "learner", ["dataset", "metric"])


@generator
def restoration_gains():
    psnr = restoration_means().xs("psnr", axis=1, level="metric")
    gains = psnr.loc["superslicing"] / psnr - 1
    published = {"repetition": 0.23, "interpolation": 0.1, "warping": 0.1}
    return table(
        ["gain over", "published", *(f"`{data}`" for data in gains)],
        [
            [f"`{name}`", *map("{:.0%}".format, [gain, *gains.loc[name]])]
            for name, gain in published.items()
        ],
    )


@generator
def restoration_scores():
    means = restoration_means()
    columns = [(data, metric) for metric in ("psnr", "ssim") for data in means.columns.levels[0]]
    digits = {"psnr": 2, "ssim": 3}
    return table(
        ["learner", *(f"{metric.upper()}, `{data}`" for data, metric in columns)],
        [
            [f"`{name}`", *(f"{row[data, metric]:.{digits[metric]}f}" for data, metric in columns)]
            for name, row in means.sort_values(columns[0], ascending=False).iterrows()
        ],
    )


@generator
def best_pattern_learners():
    datasets = ["planted", "retina", "culture", "cortex-rest"]
    rows = results("strict").query("metric == 'svm-tuned'")
    means = rows.pivot_table("value", "learner", "dataset")[datasets]
    means.insert(0, "mean", means.mean(axis=1))
    means = means.sort_values("mean", ascending=False)
    controls = {"raw": "*raw patterns (control)*", "count": "*number of active neurons (control)*"}
    shown = {*means.drop(list(controls)).index[:4], *controls}
    return table(
        ["learner", *means.columns],
        [
            [controls.get(name, f"`{name}`"), *map("{:.3f}".format, scores)]
            for name, scores in means.iterrows()
            if name in shown
        ],
    )


@generator
def best_assembly_learners():
    """The five best on the simulations, and ADL."""
    rows = results("assemblies")

    def means(metric, datasets):
        return rows[rows.metric == metric].pivot_table("value", "learner", "dataset")[datasets]

    recovery = means("recovery", ["planted", "lattice"]).drop("truth")
    real = ["tectum", "v1-gratings", "cortex-rest", "cortex-run", "retina", "culture"]
    bits, false = means("bits", real).mean(axis=1), means("false-assemblies", "bursts")
    order = recovery.mean(axis=1).sort_values(ascending=False).index
    return table(
        ["learner", "planted", "lattice", "bits, mean of six recordings", "false assemblies"],
        [
            [
                f"`{name}`",
                *map("{:.2f}".format, recovery.loc[name]),
                f"{bits[name]:z.3f}",
                f"{false[name]:.0f}",
            ]
            for name in dict.fromkeys([*order[:5], "adl"])
        ],
    )


@generator
def noisy_or_on_recordings():
    rankings = {
        each.dataset: each
        for each in Run.read(ROOT / "leaderboards/assemblies").rankings
        if not each.null
    }

    def against_best_rival(tests):
        if tests is None:
            return ["", ""]
        (ours,) = (row for row in tests.learners if row.learner == "noisy-or")
        rival = next(row for row in tests.learners if row is not ours)
        close = (rival if ours is tests.leader else ours) in tests.close_rivals()
        star = "" if close else "\\*"
        return [f"{tests.mean(ours):z.3f}{star}", f"{tests.mean(rival):z.3f} (`{rival.learner}`)"]

    return table(
        ["recording", "use", "`bits`", "best rival", "`decoding`", "best rival"],
        [
            [
                f"`{name}`",
                "held out" if name in ("cortex-run", "retina") else "development",
                *against_best_rival(rankings[name].by_scorer["bits"]),
                *against_best_rival(rankings[name].by_scorer.get("decoding")),
            ]
            for name in ("culture", "tectum", "v1-gratings", "cortex-rest", "cortex-run", "retina")
        ],
        text_columns=(0, 1),
    )


PUBLISHED_CONNECTIVITY = {  # AUROC, AUPRC, and what they were published for
    "partial-correlation-full": ("0.944", "0.404", "The full method, with direction"),
    "deconvolution-ensemble": ("0.940", "", ""),
    "partial-correlation-plain": ("0.923", "0.311", "One filter and one threshold"),
    "partial-correlation": ("0.937", "0.391", "The mean over filters and thresholds"),
    "topological-forest": ("0.943", "", "With deconvolution, on the challenge's test network"),
    "score-pooling": ("0.924", "", "Without the inverse correlation"),
    "correlation": ("0.873", "", "With discretisation, on the challenge's validation network"),
    "clr-sum": ("0.904", "0.251", "The AUROC is that of the authors' entry"),
    "cnn": ("0.936", "", "One network, trained on 20 epochs of 1.2 million examples"),
    "pattern-counts": ("0.900", "", "On the challenge's `normal` networks"),
    "pattern-counts-active": ("0.906", "", "The same, on the frames of high activity"),
    "gte": ("0.889", "0.164", ""),
    "cte": ("", "", "An AUROC 0.004 higher than that of `gte`"),
}


@generator
def connectivity_aurocs(*learners):
    suites = {
        "nest-50": "connectivity",
        "network-100": "connectivity",
        "network-1000": "connectivity-1000",
    }
    rows = [
        [
            f"`{name}`",
            *(score(suite, network, name, "auroc") for network, suite in suites.items()),
            PUBLISHED_CONNECTIVITY[name][0],
        ]
        for name in learners
    ]
    return table(["AUROC", *(f"`{network}`" for network in suites), "published"], rows)


@generator
def connectivity_comparison():
    def ours(learner, metric):
        return score("connectivity-1000", "network-1000", learner, metric)

    rows = [
        [f"`{name}`", ours(name, "auroc"), auroc, ours(name, "auprc"), auprc, note]
        for name, (auroc, auprc, note) in PUBLISHED_CONNECTIVITY.items()
    ]
    header = ["learner", "our AUROC", "published", "our AUPRC", "published", "published variant"]
    return table(header, sorted(rows, key=lambda row: row[1], reverse=True), text_columns=(0, 5))


@generator
def prediction_comparison():
    published = {
        "group-patch": "0.396 (0.793)",
        "group-patch-behaviour": "0.288 (0.634)",
        "group-patch-others": "0.123 (0.698)",
        "group-patch-coupled": "",
        "npdl": "0.312 (0.869)",
        "vae": "0.272 (0.737)",
        "random-forest": "0.230 (0.568)",
        "gradient-boosting": "",
        "lnp": "",
        "lda": "",
        "lda-equal-priors": "",
        "constant": "(0.83, from Table I)",
    }

    def ours(learner, dataset):
        balanced = score("prediction", dataset, learner, "balanced-accuracy")
        return f"{balanced} ({score('prediction', dataset, learner, 'accuracy')})"

    datasets = ["tuned", "subspaces", "reach"]
    return table(
        ["learner", "published (Table II)", *(f"`{dataset}`" for dataset in datasets)],
        [[f"`{n}`", text, *(ours(n, each) for each in datasets)] for n, text in published.items()],
    )


def by_sparsity(learner, spec=".2f", **selection):
    """For each dataset of the `paper` suite, the means at sparsity 2, 3, 4 and 5."""
    return [
        " ".join(
            format(mean("paper", dataset, learner, "svm", sparsity=sparsity, **selection), spec)
            for sparsity in (2, 3, 4, 5)
        )
        for dataset in ("planted", "retina")
    ]


@generator
def paper_table_2():
    published = {  # With 150, 200 and 300 atoms
        "odl": ["0.51 0.52 0.52 0.52", "0.51 0.51 0.51 0.51", "0.51 0.51 0.51 0.51"],
        "lc-ksvd1": ["0.51 0.50 0.51 0.50", "0.50 0.50 0.50 0.50", "0.51 0.50 0.50 0.50"],
        "lc-ksvd2": ["0.53 0.51 0.52 0.51", "0.53 0.54 0.54 0.53", "0.53 0.54 0.51 0.52"],
        "analysis-ksvd": ["0.56 0.56 0.56 0.57", "0.57 0.57 0.57 0.58", "0.57 0.56 0.56 0.57"],
    }
    rows = [
        [f"`{name}`", atoms, text, *by_sparsity(name, n_components=atoms)]
        for name, texts in published.items()
        for atoms, text in zip((150, 200, 300), texts, strict=True)
    ]
    rows.append(["`adl`", "", "0.61 0.62 0.54 0.54", *by_sparsity("adl")])
    return table(["learner", "atoms", "published", "`planted`", "`retina`"], rows)


@generator
def paper_figure_7():
    def ours(learner, metric, **params):
        return [f"{mean('paper', d, learner, metric, **params):.2f}" for d in ("planted", "retina")]

    ksvd = ours("ksvd", "svm", n_components=150, sparsity=2)
    atoms = by_sparsity("adl", ".0f", column="atoms")
    return table(
        ["result", "published", "`planted`", "`retina`"],
        [
            ["Accuracy of `ksvd`, 150 atoms, sparsity 2", "0.56", *ksvd],
            ["Accuracy of PCA coefficients", "0.52", *ours("pca", "svm-codes", n_components=20)],
            ["Accuracy of the raw patterns", "0.51", *ours("raw", "svm")],
            ["The same with `svm-tuned`", "not tried", *ours("raw", "svm-tuned")],
            ["Accuracy of the number of active neurons", "not tried", *ours("count", "svm")],
            ["ADL's number of atoms at sparsity 2, 3, 4 and 5", "307 418 70 74", *atoms],
        ],
    )


# The API page


@generator
def api():
    members = {name: getattr(cofire, name) for name in cofire.__all__}
    names = sorted(members, key=lambda name: (inspect.isclass(members[name]), name))
    rows = [[f"[`{name}`](#{name.lower()})", summary(members[name])] for name in names]
    parts = [table(["name", "summary"], rows, text_columns=(0, 1))]
    for name in names:
        parts += [f"## `{name}`", *describe(f"cofire.{name}", members[name])]
        if inspect.isclass(members[name]):
            for attribute, method in documented_methods(members[name]).items():
                parts += [f"### `{name}.{attribute}`", *describe(f"{name}.{attribute}", method)]
    return "\n\n".join(parts)


def documented_methods(cls):
    """The public methods and properties that have a docstring."""
    return {
        name: member
        for name, member in vars(cls).items()
        if isinstance(member, FunctionType | property | cached_property)
        and not name.startswith("_")
        and member.__doc__
    }


def docstring(member):
    """The docstring, with the inline code of reStructuredText turned into Markdown."""
    return re.sub(r"``([^`]+)``", r"`\1`", inspect.getdoc(member) or "")


def summary(member):
    return " ".join(docstring(member).partition("\n\n")[0].split())


def describe(name, member):
    """Yield the paragraphs that document one object."""
    if inspect.isfunction(member) or hasattr(member, "__dataclass_fields__"):
        yield f"```python\n{signature(name, member)}\n```"
    for section in griffe.Docstring(docstring(member)).parse("numpy", warnings=False):
        kind, value = section.kind.value, section.value
        if kind == "text":
            yield value
        elif kind == "admonition":
            yield from (f"**{section.title}**", value.description)
        elif kind == "examples":
            yield "**Examples**"
            for part, text in value:
                yield text if part.value == "text" else f"```pycon\n{text}\n```"
        else:
            yield from (f"**{kind.capitalize()}**", "\n".join(list_items(value)))


def signature(name, member):
    """Without annotations, whose text depends on the versions of Python and NumPy."""
    parameters = inspect.signature(member).parameters.values()
    public = [p for p in parameters if p.name != "self" and not p.name.startswith("_")]
    bare = [p.replace(annotation=p.empty) for p in public]
    text = f"{name}{inspect.Signature(bare)}".replace("<factory>", "...")
    return textwrap.fill(text, 80, subsequent_indent="    ")


def list_items(entries):
    """One item for each description. Parameters that share a description share an item."""
    names = {}
    for entry in entries:
        name = getattr(entry, "name", "")
        group = names.setdefault(" ".join(entry.description.split()), [])
        group += [f"`{part}`" for part in (name.split(", ") if name else [entry.annotation])]
    return [f"- {', '.join(group)}: {description}" for description, group in names.items()]


if __name__ == "__main__":
    for path in PAGES:
        old = path.read_text(encoding="utf-8")
        if (new := regenerate(old)) != old:
            path.write_text(new, encoding="utf-8", newline="\n")
            print(f"Updated {path.relative_to(ROOT)}")

"""The findings as a table, and as one page with its figures."""

import io
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from tideeof.paper.claims import Result

FIGURE_DPI = 130


def claims_table(results: Sequence[Result], simulated: bool = False) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "experiment": result.experiment.title,
            "claim": finding.claim.text,
            "paper_value": finding.claim.paper_value,
            "our_value": finding.our_value,
            "tolerance": finding.claim.tolerance,
            "record_used": ("simulated: " if simulated and finding.record else "") + finding.record,
            "verdict": finding.verdict,
            "our_least": finding.least,
            "our_most": finding.most,
            "unit": finding.claim.unit,
            "note": finding.note,
        }
        for result in results
        for finding in result.findings
    )


def markdown_table(claims: pd.DataFrame) -> str:
    lines = ["| Claim | Paper | Ours | Tolerance | Record | Verdict |", "|---" * 6 + "|"]
    for experiment, rows in claims.groupby("experiment", sort=False):
        lines.append(f"| **{experiment}** |" + " |" * 5)
        columns = ["claim", "paper_value", "our_value", "tolerance", "record_used", "verdict"]
        lines += [f"| {' | '.join(row)} |" for row in rows[columns].to_numpy().tolist()]
    return "\n".join(lines)


def render(
    results: Sequence[Result], records_used: Mapping[str, str], simulated: bool = False
) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content; the page, which links to the others, comes last."""
    for result in results:
        for drawing in result.drawings:
            if simulated:
                drawing.figure.suptitle("Simulated buoys")
            picture = io.BytesIO()
            drawing.figure.savefig(picture, format="png", dpi=FIGURE_DPI)
            yield f"figures/{drawing.name}.png", picture.getvalue()
    yield "claims.parquet", claims_table(results, simulated).to_parquet(index=False)
    environment = Environment(
        loader=PackageLoader("tideeof.paper"), autoescape=True, undefined=StrictUndefined
    )
    verdicts = Counter(finding.verdict for result in results for finding in result.findings)
    page = environment.get_template("paper.html").render(
        results=results, records_used=records_used, simulated=simulated, verdicts=verdicts
    )
    yield "index.html", page.encode()

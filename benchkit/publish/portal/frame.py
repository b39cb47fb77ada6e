"""What stands around a served report: the portal's bar, its notices, and the first page while the rest loads."""

from functools import cache
from importlib.resources import files

from markupsafe import Markup

from benchkit.pages.markup import NOTHING, error_box, stylesheet

_OPENING = Markup("""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>{title}</title>
<style>{style}
body {{ margin: 0; }}
.bk-frame.bk-frame {{ max-width: 1040px; margin: 0 auto; padding: 0 14px; box-sizing: content-box; }}
.bk-bar {{ display: flex; flex-wrap: wrap; align-items: center; gap: 8px 16px; padding: 12px 0; margin-bottom: 20px; }}
.bk-bar {{ border-bottom: 1px solid #d5dbe1; }}
.bk-bar :is(select, button) {{ font: inherit; max-width: 60vw; }}
.bk-bar .bk-leave {{ margin-left: auto; }}
#bk-notice {{ position: sticky; top: 0; z-index: 9; padding: 10px 14px; background: #fff4d6; text-align: center; }}
.bk-stopped .jupyter-widgets.widget-dropdown {{ display: none !important; }}
</style></head><body>
<div id="bk-notice" class="bk" role="alert" data-status="{status}" hidden><span></span> <a href="">Reload</a></div>
<div class="bk bk-frame"><nav class="bk-bar" aria-label="Portal">{bar}</nav>{stale}</div>
<div id="bk-preview" class="bk bk-live bk-frame">{first_page}
<p class="bk-note" role="status">The rest is loading…</p></div>
{script}
""")
_WITHOUT_CONTROLS = Markup("""<style>#bk-preview {{ display: none; }}</style><main class="bk bk-frame">
<p class="bk-note">The portal is busy, so this is your whole report, without controls.</p>{}</main></body></html>""")
_STALE = "The registry's newest results cannot be read at present. These are the earlier ones."


@cache
def _script() -> Markup:
    return Markup(
        f"<script>{files('benchkit.publish.portal').joinpath('watch.js').read_text(encoding='utf-8')}</script>"
    )


def opening(title: str, bar: Markup, first_page: Markup, status: str | None, *, stale: bool) -> Markup:
    """`status` is the address at which a live page asks after itself."""
    return _OPENING.format(
        title=title,
        style=stylesheet(),
        status=status or "",
        bar=bar,
        stale=error_box(_STALE) if stale else NOTHING,
        first_page=first_page,
        script=_script() if status else NOTHING,
    )


def without_controls(report: Markup) -> Markup:
    return _WITHOUT_CONTROLS.format(report)

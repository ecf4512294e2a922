"""Hooks for MkDocs: list the public names, and keep the site offline."""

import inspect
import re
from pathlib import Path

from mkdocs.exceptions import PluginError

import jsvar

_REMOTE = re.compile(
    r"""(?:<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)=|url\(|@import\s+)["']?(?:https?:)?//"""
)


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "reference.md":
        return markdown
    return markdown.replace("<!-- entries -->", "\n\n".join(_entries()))


def on_post_build(config):
    for path in Path(config.site_dir).rglob("*"):
        if path.suffix in (".html", ".css") and _REMOTE.search(path.read_text("utf-8")):
            raise PluginError(f"{path.name} loads something from another host")


def _entries():
    public = _exported(jsvar)
    modules = {name: x for name, x in public.items() if inspect.ismodule(x)}
    classes = {name: x for name, x in public.items() if inspect.isclass(x)}
    sections = {
        "Functions": {n: x for n, x in public.items() if n not in modules | classes},
        "Estimators": {n: x for n, x in classes.items() if issubclass(x, jsvar.Estimator)},
        "Errors and warnings": {n: x for n, x in classes.items() if issubclass(x, Exception)},
        "Results and other classes": classes | _returned(public.values()),
    } | {f"jsvar.{name}": _exported(module) for name, module in modules.items()}
    seen = set()
    for title, things in sections.items():
        yield f"## {title}"
        for _, thing in sorted(things.items()):
            if (path := f"{thing.__module__}.{thing.__qualname__}") not in seen:
                seen.add(path)
                yield f"::: {path}\n    options:\n      {_members(thing)}"


def _exported(module):
    return {name: getattr(module, name) for name in module.__all__}


def _members(thing):
    """A method shows its options, and a result also what it inherits."""
    if not (inspect.isclass(thing) and issubclass(thing, jsvar.Estimator)):
        return "inherited_members: true"
    return "inherited_members: false" if inspect.isabstract(thing) else "members: false"


def _returned(things):
    """The classes that public calls return, which need not be exported themselves."""
    found, queue = {}, list(things)
    while queue:
        thing = queue.pop()
        if inspect.isclass(thing) and not issubclass(thing, jsvar.Estimator):
            queue += [x for n, x in inspect.getmembers(thing, inspect.isfunction) if n[0] != "_"]
        elif inspect.isfunction(thing := inspect.unwrap(thing)):
            for word in re.findall(r"\w+", str(thing.__annotations__.get("return"))):
                cls = thing.__globals__.get(word)
                if (
                    inspect.isclass(cls)
                    and cls.__module__.startswith("jsvar.")
                    and word not in found
                ):
                    found[word] = cls
                    queue.append(cls)
    return found

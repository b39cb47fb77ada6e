"""What python-pptx has no public way to do, in the elements of PresentationML."""

import copy
import re
from typing import Any

from pptx.opc.constants import CONTENT_TYPE
from pptx.opc.constants import RELATIONSHIP_TYPE as RELATION
from pptx.opc.package import Part
from pptx.opc.packuri import PackURI
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls, qn
from pptx.util import Pt

# All else that a reference presentation relates to is its content: slides, comments' authors, a thumbnail.
_OF_ITS_LOOK = (RELATION.SLIDE_MASTER, RELATION.THEME, RELATION.TABLE_STYLES, RELATION.FONT)
_LIGHT_TABLE = "{3B4B98B0-60AC-42C2-AFA5-B58CD77FA1E5}"  # PowerPoint's "Light Style 1, Accent 1"


def empty(deck: Any) -> None:
    """Leave only its masters, layouts and themes."""
    lists = "sldIdLst notesMasterIdLst handoutMasterIdLst custShowLst custDataLst smartTags extLst"
    for found in deck.element.xpath(" | ".join(f"./p:{name}" for name in lists.split())):
        deck.element.remove(found)
    for key in [key for key, relation in deck.part.rels.items() if relation.reltype not in _OF_ITS_LOOK]:
        deck.part.rels.pop(key)
    relations = deck.part.package._rels
    for key in [key for key, relation in relations.items() if relation.reltype != RELATION.OFFICE_DOCUMENT]:
        relations.pop(key)
    for master in deck.slide_masters:
        for part in (master.part, *(layout.part for layout in master.slide_layouts)):
            _without_links_to_slides(part)
    properties = f"<p:presentationPr {nsdecls('p')}/>".encode()  # which the standard asks of every presentation
    part = Part(PackURI("/ppt/presProps.xml"), CONTENT_TYPE.PML_PRES_PROPS, deck.part.package, properties)
    deck.part.relate_to(part, RELATION.PRES_PROPS)


def _without_links_to_slides(part: Any) -> None:
    """Such a link would carry the reference's own slide into every report."""
    for key in [key for key, relation in part.rels.items() if relation.reltype == RELATION.SLIDE]:
        for link in part._element.xpath(f".//*[@r:id='{key}']"):
            link.getparent().remove(link)
        part.rels.pop(key)


def restyle(deck: Any, accent: str, heading: str) -> None:
    """Give the library's blank presentation the registry's colours, a band in them, and titles at the left."""
    master = deck.slide_master
    theme = master.part.part_related_by(RELATION.THEME)
    for name, colour in (("dk1", "1C2733"), ("dk2", heading), ("accent1", accent)):
        written = f'<a:{name}><a:srgbClr val="{colour}"/></a:{name}>'
        theme._blob = re.sub(rf"<a:{name}>.*?</a:{name}>".encode(), written.encode(), theme.blob, count=1, flags=re.S)
    for title in master.element.xpath("./p:txStyles/p:titleStyle/a:lvl1pPr"):
        title.set("algn", "l")
    for text in master.element.xpath("./p:txStyles/p:titleStyle/a:lvl1pPr/a:defRPr"):
        text.attrib.update({"sz": "2800", "b": "1"})
    for colour in master.element.xpath("./p:txStyles/p:titleStyle//a:schemeClr"):
        colour.set("val", "tx2")
    for footer in master.element.xpath(".//p:sp[.//p:ph[@type='ftr']]//a:lvl1pPr"):
        footer.set("algn", "l")
    band = master.shapes._spTree.add_autoshape(99, "Band", "rect", 0, 0, Pt(14), deck.slide_height)
    band.remove(band.find(qn("p:style")))
    band.spPr.append(parse_xml(f'<a:solidFill {nsdecls("a")}><a:schemeClr val="accent1"/></a:solidFill>'))
    deck.element.sldSz.attrib.pop("type", None)


def set_marks(paragraph: Any, marks: str) -> None:
    """Bullets, numbers or none, whatever the placeholder has."""
    kinds = {"bullets": 'buChar char="•"', "numbers": 'buAutoNum type="arabicPeriod"', "none": "buNone"}
    properties, indent = paragraph._p.get_or_add_pPr(), 0 if marks == "none" else 285750
    properties.attrib.update({"marL": str(indent), "indent": str(-indent)})
    properties.append(parse_xml(f"<a:{kinds[marks]} {nsdecls('a')}/>"))


def highlight(run: Any, colour: str) -> None:
    """After its colour has been set, since the schema fixes their order."""
    run._r.get_or_add_rPr().append(parse_xml(f'<a:highlight {nsdecls("a")}><a:srgbClr val="{colour}"/></a:highlight>'))


def set_run(run: Any, language: str, baseline: int = 0) -> None:
    """The baseline is raised by this percentage."""
    run._r.get_or_add_rPr().attrib.update({"lang": language} | ({"baseline": str(1000 * baseline)} if baseline else {}))


def describe(shape: Any, description: str) -> None:
    shape.element.xpath(".//p:cNvPr")[0].set("descr", description)


def use_light_style(table: Any) -> None:
    table._tbl.tblPr[0].text = _LIGHT_TABLE


def remove(shape: Any) -> None:
    shape.element.getparent().remove(shape.element)


def copy_placeholder(slide: Any, placeholder: Any) -> Any:
    """A layout's footer and slide number are not passed on to a new slide. Their links stay behind."""
    copied = copy.deepcopy(placeholder.element)
    for link in copied.xpath(".//*[@r:id]"):
        link.getparent().remove(link)
    for picture in copied.xpath(".//a:blipFill"):
        picture.getparent().remove(picture)
    copied.xpath(".//p:cNvPr")[0].set("id", str(1 + max(map(int, slide.element.xpath("//p:cNvPr/@id")))))
    slide.shapes._spTree.insert_element_before(copied, "p:extLst")
    return slide.shapes[-1]


def list_notes_master(deck: Any) -> None:
    """The library relates one without listing it, which Keynote refuses."""
    for key in (key for key, relation in deck.part.rels.items() if relation.reltype == RELATION.NOTES_MASTER):
        listed = f'<p:notesMasterIdLst {nsdecls("p", "r")}><p:notesMasterId r:id="{key}"/></p:notesMasterIdLst>'
        deck.element.sldMasterIdLst.addnext(parse_xml(listed))


def align_left(placeholder: Any) -> None:
    """Of a layout. Its text also gets the theme's full colour."""
    for level in placeholder.element.xpath(".//a:lstStyle/a:lvl1pPr"):
        level.set("algn", "l")
    for tint in placeholder.element.xpath(".//a:tint"):
        tint.getparent().remove(tint)

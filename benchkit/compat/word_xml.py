"""What python-docx has no public way to do, in the elements of WordprocessingML."""

from typing import Any

import docx
from docx.opc.constants import RELATIONSHIP_TYPE as RELATION
from docx.opc.part import XmlPart
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.table import _Cell

# All else that a reference document relates to is its content: comments, notes, pictures, embedded workbooks.
_OF_ITS_LOOK = (RELATION.STYLES, RELATION.NUMBERING, RELATION.THEME, RELATION.FONT_TABLE, RELATION.SETTINGS)
_OF_ITS_CONTENT = ("footnotePr", "endnotePr", "docVars", "attachedTemplate", "mailMerge", "trackRevisions")


def _element(name: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): str(value) for key, value in attributes.items()})


def _parsed(name: str, inner: str, attributes: str = "") -> Any:
    return parse_xml(f"<w:{name} {nsdecls('w')} {attributes}>{inner}</w:{name}>")


def empty(document: Any) -> None:
    """Leave only its styles, and the page set-up, headers and footers of its last section."""
    body = document.element.body
    earlier = body.xpath("./w:p/w:pPr/w:sectPr")
    body.clear_content()
    last = body.get_or_add_sectPr()
    for section in reversed(earlier):  # a section with no header of its own has that of the one before
        for reference in section.xpath("./w:headerReference | ./w:footerReference"):
            if not [own for own in last.findall(reference.tag) if own.get(qn("w:type")) == reference.get(qn("w:type"))]:
                last.insert(0, reference)
    in_use = set(last.xpath(".//@r:id"))
    for key, relation in list(document.part.rels.items()):
        if relation.reltype not in _OF_ITS_LOOK and key not in in_use:
            del document.part.rels[key]
    for key, relation in list(document.part.package.rels.items()):
        if relation.reltype != RELATION.OFFICE_DOCUMENT:
            del document.part.package.rels[key]
    settings = document.settings.element
    for found in (found for name in _OF_ITS_CONTENT for found in settings.findall(qn(f"w:{name}"))):
        settings.remove(found)
    document.part.part_related_by(RELATION.SETTINGS).rels.clear()


def use_current_layout_rules(document: Any) -> None:
    """Or Word opens the library's blank document in compatibility mode."""
    for setting in document.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")


def set_language(document: Any, language: str) -> None:
    for declared in document.styles.element.xpath(".//w:lang"):
        declared.set(qn("w:val"), language)
    if not document.styles.element.xpath("./w:docDefaults//w:lang"):
        for defaults in document.styles.element.xpath("./w:docDefaults/w:rPrDefault/w:rPr"):
            defaults.append(_element("lang", val=language))


def add_style(document: Any, kind: str, style_id: str, name: str, properties: str, *, is_custom: bool) -> None:
    attributes = f'w:type="{kind}" w:styleId="{style_id}"' + (' w:customStyle="1"' if is_custom else "")
    attributes += ' w:default="1"' if name == "Normal" else ""
    document.styles.element.append(_parsed("style", f'<w:name w:val="{name}"/>{properties}', attributes))


def set_style(paragraph_or_run: Any, style_id: str) -> None:
    """The library's own setter searches every style, which takes seconds in a long table."""
    paragraph_or_run._element.style = style_id


def new_list(document: Any, *, numbered: bool) -> int:
    """The id of a list that starts afresh."""
    if not any(relation.reltype == RELATION.NUMBERING for relation in document.part.rels.values()):
        document.part.relate_to(docx.Document().part.numbering_part, RELATION.NUMBERING)
    numbering = document.part.numbering_part.element
    number = 1 + max(map(int, numbering.xpath("./w:abstractNum/@w:abstractNumId")), default=0)
    form, mark = ("decimal", "%1.") if numbered else ("bullet", "•")
    level = (
        f'<w:lvl w:ilvl="0"><w:start w:val="1"/><w:numFmt w:val="{form}"/><w:lvlText w:val="{mark}"/>'
        '<w:pPr><w:ind w:left="340" w:hanging="340"/></w:pPr></w:lvl>'
    )
    before = len(numbering.xpath("./w:numPicBullet | ./w:abstractNum"))
    numbering.insert(before, _parsed("abstractNum", level, f'w:abstractNumId="{number}"'))
    return int(numbering.add_num(number).numId)


def put_in_list(paragraph: Any, list_id: int) -> None:
    numbering = paragraph._element.get_or_add_pPr().get_or_add_numPr()
    numbering.get_or_add_ilvl().val, numbering.get_or_add_numId().val = 0, list_id


def add_field(paragraph: Any, instruction: str, shown: str) -> None:
    """Such as a page's or a figure's number, which Word keeps up to date."""
    field = _element("fldSimple", instr=instruction)
    field.append(paragraph.add_run(shown)._element)
    paragraph._element.append(field)


def has_page_numbers(section: Any) -> bool:
    parts = (part._element for part in (section.header, section.footer) if not part.is_linked_to_previous)
    return any("PAGE" in field for part in parts for field in part.xpath(".//w:instrText/text() | .//@w:instr"))


def link(paragraph: Any, run: Any, address: str) -> None:
    holder = OxmlElement("w:hyperlink", {qn("r:id"): paragraph.part.relate_to(address, RELATION.HYPERLINK, True)})
    holder.append(run._element)
    paragraph._element.append(holder)


def describe(picture: Any, description: str) -> None:
    picture._inline.docPr.set("descr", description)


def number_drawings(document: Any) -> None:
    """Word wants their ids unique in the whole file, and the library makes them so only within a part."""
    parts = (part for part in document.part.package.iter_parts() if isinstance(part, XmlPart))
    drawings = (one for part in parts for one in part.element.iter(qn("wp:docPr")))
    for number, drawing in enumerate(drawings, start=1):
        drawing.set("id", str(number))


def keep_row_whole(row: Any, *, is_head: bool) -> None:
    """A head is repeated on each page."""
    properties = row._tr.get_or_add_trPr()
    properties.extend([_element("cantSplit"), *([_element("tblHeader")] if is_head else [])])


def cells_of(row: Any) -> list[Any]:
    """One for each column, before any are merged."""
    return [_Cell(cell, row.table) for cell in row._tr.tc_lst]


def set_table_style(table: Any, style_id: str) -> None:
    table._tbl.tblStyle_val = style_id

// The look of the PDF. pdf.py puts `title` before this and the body after it.
#let ink = rgb("#1c2733")
#let navy = rgb("#12344d")
#let muted = rgb("#5b6875")
#set document(title: title)
#set text(font: "Source Sans Pro", size: 9.5pt, fill: ink, lang: "en")
#set par(leading: 0.55em, spacing: 0.95em)
#set list(spacing: 0.7em)
#set page(paper: "a4", margin: (x: 17mm, top: 17mm, bottom: 20mm), footer: context text(8pt, muted)[
  #title #h(1fr) #counter(page).display("1 / 1", both: true)
])
#show heading: set text(fill: navy, weight: "semibold")
#show heading.where(level: 1): it => block(above: 8pt, below: 9pt, text(22pt, it.body))
#show heading.where(level: 2): it => block(
  above: 20pt, below: 9pt, width: 100%, sticky: true, inset: (bottom: 5pt), stroke: (bottom: 1pt + navy), text(15pt, it.body),
)
#show heading.where(level: 3): it => block(above: 14pt, below: 7pt, sticky: true, text(12pt, it.body))
#show heading.where(level: 4): it => block(above: 10pt, below: 6pt, sticky: true, text(9.5pt, it.body))
#show raw: set text(font: "Source Sans Pro", size: 8pt)

#let small(body) = text(8pt, muted, weight: "regular", body)
#let kicker(body) = text(12pt, muted, body)
#let error(body) = block(width: 100%, fill: rgb("#fde9dc"), inset: 6pt, body)
#let badge(kind, body) = {
  let (back, front) = (
    alarm: ("#b34400", "#ffffff"), alert: ("#fde9dc", "#963900"), excellent: ("#0068a3", "#ffffff"),
    good: ("#dfeff8", "#005787"), unusual: ("#f4e4ef", "#7d3a6b"), in_range: ("#f0f2f4", "#1c2733"),
    data: ("#fff3c4", "#5f4800"),
  ).at(kind, default: ("#ffffff", "#5b6875"))
  let weight = if kind in ("in_range", "not_assessed") { "regular" } else { "semibold" }
  box(fill: rgb(back), radius: 1.5pt, inset: (x: 4pt), outset: (y: 2.2pt), text(8pt, rgb(front), weight: weight, body))
}
#let fact(value, label) = [#text(15pt, weight: "semibold", value)\ #small(label)]
#let facts(..items) = block(
  width: 100%, inset: (y: 9pt), above: 11pt, stroke: (top: 1pt + navy, bottom: 0.5pt + rgb("#d5dbe1")),
  grid(columns: items.pos().len(), column-gutter: 26pt, ..items),
)
#let chart(caption, picture, key) = block(breakable: false, {
  set par(spacing: 3pt, leading: 0.4em)
  block(text(8pt, weight: "semibold", caption))
  block(spacing: 2pt, picture)
  block(text(7pt, muted, key))
})
#let charts(..items) = block(above: 10pt, grid(columns: (1fr, 1fr, 1fr), gutter: 8pt, ..items))
#let sheet(columns, sides, head, breakable, ..cells) = block(above: 8pt, below: 8pt, breakable: breakable, text(8pt, table(
  columns: columns,
  align: (x, y) => sides.at(x) + if y == 0 { bottom } else { horizon },
  inset: (left: 0pt, right: 9pt, y: 3.6pt),
  stroke: (x, y) => (bottom: if y == 0 { 0.5pt + muted } else { 0.4pt + rgb("#e3e7eb") }),
  table.header(..head.map(cell => text(muted, weight: "semibold", cell))),
  ..cells,
)))
#let group(span, body) = table.header(level: 2, repeat: false, table.cell(colspan: span, inset: (top: 8pt), text(navy, weight: "bold", body)))

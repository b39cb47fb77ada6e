// The look of the PDF. pdf.py puts `title`, `language` and the colours before this and the body after it.
#let ink = rgb("#1c2733")
#let accent = rgb(colour)
#let navy = rgb(heading-colour)
#let muted = rgb("#5b6875")
#set document(title: title)
#set text(font: "Source Sans Pro", size: 9.5pt, fill: ink, lang: language.split("_").first())
#set par(leading: 0.55em, spacing: 0.95em)
#set list(spacing: 0.7em)
#set page(paper: "a4", margin: (x: 17mm, top: 17mm, bottom: 20mm), footer: context text(8pt, muted)[
  #title #h(1fr) #counter(page).display("1 / 1", both: true)
])
// `level` is the heading's place in the outline, and `size` how it looks.
#let titled(level, size, body) = {
  let (points, above, below) = ((22pt, 8pt, 9pt), (15pt, 18pt, 9pt), (12pt, 15pt, 7pt), (9.5pt, 10pt, 6pt)).at(size - 1)
  let rule = if size == 2 { (inset: (bottom: 5pt), stroke: (bottom: 1pt + accent)) } else { (:) }
  show heading: it => block(above: above, below: below, width: 100%, sticky: true, ..rule, text(points, navy, weight: "semibold", it.body))
  heading(level: level, body)
}
#show raw: set text(font: "Source Sans Pro", size: 8pt)

#let small(body) = text(8pt, muted, weight: "regular", body)
#let kicker(body) = text(12pt, muted, body)
#let error(body) = block(width: 100%, fill: rgb("#fde9dc"), inset: 6pt, body)
#let badge(kind, body) = {
  let (back, front) = (
    alarm: ("#b34400", "#ffffff"), alert: ("#fde9dc", "#963900"), excellent: ("#0068a3", "#ffffff"),
    good: ("#dfeff8", "#005787"), unusual: ("#f4e4ef", "#7d3a6b"), in_range: ("#f0f2f4", "#1c2733"),
    signal_worse: ("#b34400", "#ffffff"), signal_better: ("#0068a3", "#ffffff"), data: ("#fff3c4", "#5f4800"),
    target_missed: ("#fde9dc", "#963900"), target_met: ("#dfeff8", "#005787"),
  ).at(kind, default: ("#ffffff", "#5b6875"))
  let weight = if kind in ("in_range", "not_assessed") { "regular" } else { "semibold" }
  box(fill: rgb(back), radius: 1.5pt, inset: (x: 4pt), outset: (y: 2.2pt), text(8pt, rgb(front), weight: weight, body))
}
#let fact(value, label) = [#text(15pt, weight: "semibold", value)\ #small(label)]
#let facts(ruled, ..items) = block(
  width: 100%, inset: (top: if ruled { 9pt } else { 0pt }, bottom: 9pt), above: 11pt,
  stroke: (top: if ruled { 1pt + accent }, bottom: 0.5pt + rgb("#d5dbe1")),
  grid(columns: items.pos().len(), column-gutter: 26pt, ..items),
)
#let swatch(colour) = box(width: 6.5pt, height: 6.5pt, baseline: 1pt, fill: rgb(colour), stroke: 0.3pt + muted) + h(1.5pt)
#let chart(caption, picture, key) = block(breakable: false, {
  set par(spacing: 3pt, leading: 0.4em)
  block(text(8pt, weight: "semibold", caption))
  block(spacing: 2pt, picture)
  block(text(7pt, muted, key))
})
#let charts(across, ..items) = block(above: 10pt, grid(columns: (1fr,) * across, gutter: 12pt, ..items))
#let beside-logo(logo, body) = block(grid(columns: (1fr, auto), gutter: 12pt, body, logo))
#let halves(..items) = block(above: 10pt, grid(columns: (1fr, 1fr), gutter: 16pt, ..items))
// Typst lays a document out twice, for its page numbers. The second time, the height is taken from the first.
#let with-height(part, make) = {
  let known = query(<height>).find(note => note.value.place == here())
  let height = if known == none { measure(part).height } else { known.value.height }
  [#metadata((place: here(), height: height))<height>]
  make(height)
}
// A page that is a little too long is made smaller. One that is far too long runs on.
#let own-page(body) = {
  pagebreak(weak: true)
  layout(room => {
    let whole = block(width: room.width, body)
    with-height(whole, height => {
      let ratio = (room.height - 2pt) / height
      if ratio < 1 and ratio > 0.8 { scale(ratio * 100%, origin: top + left, reflow: true, whole) } else { body }
    })
  })
  pagebreak(weak: true)
}
#let row-padding = 3.3pt
#set table(inset: (left: 0pt, right: 9pt, y: row-padding))
// Tightens the rows if that saves the last page, and otherwise loosens them to fill it.
#let filling-pages(rows, body) = context {
  let (width, height) = (page.width - 34mm, page.height - 37mm)
  with-height(block(width: width, body), length => {
    let pages = calc.ceil(length / height)
    let change(pages) = (pages * (height - 40pt) - length) / rows / 2
    let padding = row-padding + if pages > 1 and change(pages - 1) > -1.3pt { change(pages - 1) } else {
      calc.max(calc.min(change(pages), 3pt), -1.3pt)
    }
    set table(inset: (left: 0pt, right: 9pt, y: padding))
    body
  })
}
#let together(body) = block(breakable: false, sticky: true, width: 100%, body)
#let action(body) = block(width: 100%, breakable: false, fill: rgb("#f5f7f9"), stroke: (left: 2.5pt + accent), inset: 8pt, body)
#let linked(address, body) = link(address, underline(text(rgb("#0068a3"), body)))
// A formula is drawn for text of 15 pixels, and `depth` is how far it reaches below the line.
#let formula(depth, picture) = context {
  let points = text.size / 15 * 1.1
  box(baseline: depth * points, width: measure(picture).width / 0.75pt * points, { set image(width: 100%); picture })
}
#let column-title(body) = text(muted, weight: "semibold", body)
#let sheet(columns, head, head-rows, size, breakable, ..cells) = block(above: 8pt, below: 8pt, breakable: breakable, text(size, table(
  columns: columns,
  align: (x, y) => if y < head-rows { bottom } else { horizon },
  stroke: (x, y) => (bottom: if y == head-rows - 1 { 0.5pt + muted } else { 0.4pt + rgb("#e3e7eb") }),
  ..if head.len() > 0 { (table.header(..head),) },
  ..cells,
)))
#let group(span, body) = table.header(level: 2, repeat: false, table.cell(colspan: span, inset: (top: 8pt), text(navy, weight: "bold", body)))

// Fills a blank Bokeh figure with a drawing from drawing/with_bokeh.py, and reports zooms, taps and lassos.

// Figures are built one to a frame, so that the first shows without waiting for the rest.
let building = Promise.resolve(), first = true
const painted = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))

function unpacked({texts, size, bytes, shape}) {
  if (texts) return texts
  const text = atob(bytes), values = new Uint8Array(text.length)
  for (let index = 0; index < text.length; index++) values[index] = text.charCodeAt(index)
  const numbers = new (size === 4 ? Float32Array : Float64Array)(values.buffer)
  return shape[1] ? [Bokeh.require("core/util/ndarray").ndarray(numbers, {dtype: `float${8 * size}`, shape})] : numbers
}

// Widens one axis, so that a unit is as long on both.
function toScale(plot, limits) {
  const sizes = [plot.inner_width, plot.inner_height]
  if (!(sizes[0] > 0 && sizes[1] > 0)) return limits
  const unit = Math.max(...limits.map(([start, end], index) => (end - start) / sizes[index]))
  return limits.map(([start, end], index) => [-1, 1].map((side) => (start + end + side * unit * sizes[index]) / 2))
}

function setRanges(plot, drawing, zoom) {
  const fit = (limits) => drawing.to_scale && plot.properties.inner_width.is_unset === false ? toScale(plot, limits) : limits
  for (const [index, range] of [plot.x_range, plot.y_range].entries()) {
    const [start, end] = fit(zoom)[index], [reset_start, reset_end] = fit(drawing.limits)[index]
    range.setv({start, end, reset_start, reset_end})
  }
}

function fill(figure, drawing, zoom) {
  const plot = figure.roots()[0]
  drawing.layers.forEach(({name, style, columns}, index) => {
    const renderer = plot.renderers[index]
    renderer.name = name
    renderer.glyph.setv(style)
    if (style.size) renderer.nonselection_glyph.size = style.size
    const packed = JSON.stringify(columns)
    if (renderer.packed === packed) return
    renderer.packed = packed
    const data = Object.entries(columns).map(([key, column]) => [key, unpacked(column)])
    renderer.data_source.setv({data: Object.fromEntries(data)}, {check_eq: false})
  })
  if (drawing.shade) figure.get_model_by_name("shade").setv({low: drawing.shade[0], high: drawing.shade[1]})
  plot.rescale = () => setRanges(plot, drawing, zoom)
  plot.rescale()
  if (!drawing.to_scale) plot.rescale = null
}

// Names the one curve that is nearest to the pointer. Bokeh would stack a tooltip for each.
const REACH = 12 // pixels
function nearest(plot, sx, sy) {
  const {x_scale, y_scale} = Bokeh.index.find_one(plot).frame
  let least = REACH, words = ""
  for (const {name, glyph, data_source: {data: {x, y}}} of plot.renderers) {
    for (let index = 0; name && glyph.type === "Line" && index < x.length; index++) {
      const distance = Math.hypot(x_scale.compute(x[index]) - sx, y_scale.compute(y[index]) - sy)
      if (distance < least) [least, words] = [distance, `${name}: ${y[index].toPrecision(5)} at ${x[index].toPrecision(4)}`]
    }
  }
  return words
}

export function render({model}) {
  const [card, words, cell, frame, status, tip] = ["card", "words", "plot", "frame", "status", "tip"].map(
    (className) => Object.assign(document.createElement("div"), {className}))
  cell.append(frame, tip)
  card.append(words, cell, status)
  card.setAttribute("role", "figure")
  let figure = null, views = null, shown = null, marking = false, queued = false, gone = false
  let inWindow = false, due = true

  const selections = () => (figure?.roots()[0].renderers ?? [])
    .filter((one) => one.tags.includes("lasso")).map((one) => one.data_source.selected)
  const mark = () => {
    marking = true
    for (const selection of selections()) selection.indices = [...model.marked]
    marking = false
  }
  const discard = () => {
    if (!figure) return
    views?.clear()
    Bokeh.documents.splice(Bokeh.documents.indexOf(figure), 1)
    figure = null
  }
  const listen = () => {
    const plot = figure.roots()[0]
    // A finger scrolls the page, until the visitor picks a tool.
    if (matchMedia("(pointer: coarse)").matches) plot.toolbar.active_drag = null
    plot.on_event("rangesupdate", ({x0, x1, y0, y1}) => model.send_msg({zoom: [[x0, x1], [y0, y1]]}))
    plot.on_change([plot.properties.inner_width, plot.properties.inner_height], () => plot.rescale?.())
    plot.on_event("mouseleave", () => { tip.textContent = "" })
    plot.on_event("mousemove", ({sx, sy}) => {
      tip.textContent = nearest(plot, sx, sy)
      tip.style.left = `${Math.min(sx + REACH, cell.offsetWidth - tip.offsetWidth)}px`
      tip.style.top = `${sy + frame.offsetTop + REACH}px`
    })
    plot.on_event("tap", ({x, y}) => model.send_msg({tap: x, height: y}))
    for (const selection of selections()) {
      selection.on_change(selection.properties.indices, () => {
        if (!marking) model.send_msg({marked: Array.from(selection.indices)})
      })
    }
  }
  // Words and curves change together, so that no title stands over another state's curve.
  const draw = async () => {
    queued = false
    if (gone || !inWindow || !due) return
    due = false
    const {markup, tag, drawing, zoom} = JSON.parse(model.picture)
    if (!model.blank.startsWith(tag)) return
    if (words.markup !== markup) words.innerHTML = words.markup = markup
    card.setAttribute("aria-label", words.firstChild?.textContent ?? "")
    if (tag !== shown) discard()
    shown = tag
    if (!drawing) return
    const fresh = !figure
    figure ??= Bokeh.require("document").Document.from_json(JSON.parse(model.blank.slice(tag.length)))
    tip.textContent = ""
    fill(figure, drawing, zoom)
    mark()
    if (!fresh) return
    listen()
    views = await Bokeh.embed.add_document_standalone(figure, frame)
    if (first) model.send_msg({built: true})
    first = false
    await painted()
  }
  const schedule = () => {
    if (queued || !inWindow) return
    queued = true
    building = building.then(draw).catch(reportError)
  }
  const wait = () => { status.innerHTML = model.waiting }
  wait()
  model.on("waiting", wait)
  model.on(["blank", "picture"], () => { due = true; schedule() })
  model.on("marked", mark)
  // Outside the window a card keeps its old words and curves, until it comes in.
  const watcher = new IntersectionObserver((entries) => {
    inWindow = entries.at(-1).isIntersecting
    model.send_msg({in_window: inWindow})
    schedule()
  })
  watcher.observe(frame)
  model.on("remove", () => { gone = true; watcher.disconnect(); building = building.then(discard) })
  return card
}

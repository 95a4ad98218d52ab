// The Plotly surface. WebGL can hold up the whole page, so Plotly is loaded late and redrawn only
// in a pause (in ms, and at the latest); the 2D plots never wait for it.
const PAUSE = 700, LONGEST_PAUSE = 3000

function plotly(source) {
  window.xcvizPlotly ??= window.Plotly ? Promise.resolve() : new Promise((resolve, reject) => {
    document.head.append(Object.assign(document.createElement("script"), {src: source, onload: resolve, onerror: reject}))
  })
  return window.xcvizPlotly
}

export function render({model}) {
  const [card, words, frame, box] = ["card", "words", "frame", "surface"].map(
    (className) => Object.assign(document.createElement("div"), {className}))
  frame.style.inset = "32px 8px 44px"
  box.style.cssText = "width: 100%; height: 100%; position: relative"
  frame.append(box)
  card.append(frame, words)
  const write = () => {
    words.innerHTML = `${model.markup}<div class="status">${model.waiting}</div>`
    frame.style.visibility = model.figure ? "" : "hidden"
  }
  let timer = null, waitingSince = null, hovered = null, pressed = [0, 0], camera = null, drawn = null, gone = false

  const draw = async () => {
    waitingSince = null
    if (!model.figure) return
    await plotly(model.source)
    if (gone || !model.figure) return
    if (drawn === model.figure) {
      const {x, y, z} = JSON.parse(model.marker)
      return window.Plotly.restyle(box, {x: [x], y: [y], z: [z]}, [box.data.length - 1])
    }
    drawn = model.figure
    const first = !box.data, {data, layout} = JSON.parse(model.figure)
    data[data.length - 1] = JSON.parse(model.marker)
    if (camera) layout.scene.camera = camera
    await window.Plotly.react(box, data, layout, {displayModeBar: false, plotGlPixelRatio: window.devicePixelRatio})
    if (!first) return
    box.on("plotly_hover", (event) => { hovered = event.points[0].y })
    box.on("plotly_unhover", () => { hovered = null })
    box.on("plotly_relayout", (event) => {
      if (event["scene.camera"]) model.send_msg({camera: camera = event["scene.camera"]})
    })
  }
  const schedule = () => {
    clearTimeout(timer)
    waitingSince ??= performance.now()
    timer = setTimeout(draw, performance.now() - waitingSince > LONGEST_PAUSE ? 0 : PAUSE)
  }
  // Plotly takes the start of a rotation for a click; a pointer that stays still tells them apart.
  box.addEventListener("pointerdown", (event) => { pressed = [event.clientX, event.clientY] }, true)
  box.addEventListener("pointerup", (event) => {
    const still = Math.hypot(event.clientX - pressed[0], event.clientY - pressed[1]) < 4
    if (still && hovered !== null) model.send_msg({electrons: hovered})
  }, true)
  new ResizeObserver(() => box.data && box.offsetWidth && window.Plotly.Plots.resize(box)).observe(box)
  model.on(["figure", "marker"], schedule)
  model.on("remove", () => { gone = true; clearTimeout(timer); box.data && window.Plotly.purge(box) })
  model.on(["markup", "waiting", "figure"], write)
  write()
  schedule()
  return card
}

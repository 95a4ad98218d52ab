// The card of the 3D surface. WebGL without a GPU holds up its page for seconds, so the surface has a
// sandboxed frame, which the browser runs in a process of its own. It is still redrawn only in a
// pause (in ms, and at the latest), to leave the processor to the 2D plots.
const PAUSE = 500, LONGEST_PAUSE = 3000

const element = (tag, className) => Object.assign(document.createElement(tag), {className})

// Each of the two calls `ready` with the function that takes pictures, and returns one that tidies up.
function inFrame(holder, model, report, ready) {
  const frame = element("iframe", "surface"), listening = new AbortController()
  const post = (message) => frame.contentWindow?.postMessage(message, "*")
  frame.sandbox = "allow-scripts"
  frame.title = "Surface of the potential over radius and electron count"
  frame.srcdoc = `<!doctype html><body style="margin: 0; overflow: hidden">
    <div id="surface" style="height: 100vh"></div>
    <script>
      const report = (message) => parent.postMessage(message, "*")
      const show = (${model.drawer})(document.getElementById("surface"), report)
      addEventListener("message", ({source, data}) => {
        if (source !== parent) return
        if (!data.plotly) return show(data)
        const script = {src: URL.createObjectURL(data.plotly), onload: () => report({ready: true})}
        document.head.append(Object.assign(document.createElement("script"), script))
      })
    <\/script>`
  // The frame has no cookies, so behind a login it could not fetch Plotly itself.
  frame.onload = async () => post({plotly: await (await fetch(model.source)).blob()})
  addEventListener("message", ({source, data}) => {
    if (source === frame.contentWindow) data.ready ? ready(post) : report(data)
  }, {signal: listening.signal})
  holder.append(frame)
  return () => listening.abort()
}

// A notebook has Plotly already, and no server to fetch it from.
function inPlace(holder, model, report, ready) {
  const box = holder.appendChild(element("div", "surface"))
  ready(new Function(`return (${model.drawer})`)()(box, report))
  return () => box.data && Plotly.purge(box)
}

export function render({model}) {
  const [card, words, cell, holder] = ["card", "words", "plot", "scene"].map((name) => element("div", name))
  cell.append(holder)
  card.append(words, cell)
  let timer = null, waitingSince = null, drawn = null, show = null, tidy = null, visible = false

  const write = () => {
    const note = model.figure && !visible ? `<div class="caption centred">Drawing…</div>` : ""
    words.innerHTML = `${model.markup}${note}<div class="status">${model.waiting}</div>`
    holder.style.visibility = model.figure ? "" : "hidden"
  }
  const report = (message) => {
    if (!message.drawn) return model.send_msg(message)
    visible = true
    write()
  }
  const draw = () => {
    const {figure, marker} = model
    waitingSince = null
    if (!figure || !model.drawer) return
    tidy ??= (model.source ? inFrame : inPlace)(holder, model, report, (given) => {
      [show, drawn] = [given, null]
      timer = setTimeout(draw)
    })
    show?.(figure === drawn ? {marker} : {figure: drawn = figure, marker})
  }
  const schedule = () => {
    clearTimeout(timer)
    waitingSince ??= performance.now()
    timer = setTimeout(draw, performance.now() - waitingSince > LONGEST_PAUSE ? 0 : PAUSE)
  }
  model.on(["markup", "waiting", "figure"], write)
  model.on(["figure", "marker", "drawer"], schedule)
  model.on("remove", () => { clearTimeout(timer); tidy?.() })
  write()
  schedule()
  return card
}

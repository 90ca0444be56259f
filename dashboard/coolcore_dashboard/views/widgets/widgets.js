// Every widget: `model.kind` picks the function that draws it. The page supplies LOOK, the text of look.css.

const SEND_EVERY_MS = 50
const LOG_STEPS = 400
const CHUNK_BYTES = 3_000_000

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

function follow(model, names, update) {
  for (const name of names) model.on(name, update)
  update()
}

function explained(model) {
  return make("span", {className: "help"}, model.label, make("span", {className: "tip"}, model.description))
}

function name(element, model, label = model.label) {
  element.setAttribute("aria-label", label)
  element.setAttribute("aria-description", model.description)
  return element
}

function dial(model) {
  const label = `${model.group} ${model.label}`.trim()
  const range = name(make("input", {type: "range"}), model, label)
  const typed = name(make("input", {type: "text", inputMode: "decimal"}), model, `${label} value`)
  let timer = null
  let waiting = null
  // As it was typed; but a calculated value only to four figures, or to a tenth of the step if that is finer.
  const text = (value) => {
    if (value === 0) return model.optional ? "" : "0"
    const exact = Number(value.toPrecision(12))
    if (exact === Number(value.toPrecision(6))) return String(exact)
    const needed = model.log ? 0 : Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(model.step)) + 2
    return String(Number(value.toPrecision(Math.min(Math.max(needed, 4), 12))))
  }
  const decades = () => Math.log(model.end / model.start)
  const position = (value) => model.log ? LOG_STEPS * Math.log(Math.max(value, model.start) / model.start) / decades() : value
  const dragged = () => model.log
    ? Number((model.start * Math.exp(range.valueAsNumber / LOG_STEPS * decades())).toPrecision(3))
    : range.valueAsNumber
  const show = (value) => {
    typed.value = text(value)
    typed.title = Number(typed.value) === value ? "" : `In full: ${value}`
    range.setAttribute("aria-valuetext", `${text(value)} ${model.unit}`)
  }
  const flush = () => {
    timer = null
    if (waiting === null) return
    const value = waiting
    waiting = null
    timer = setTimeout(flush, SEND_EVERY_MS)
    model.value = value
  }
  const send = (value) => {
    waiting = value
    if (timer === null) flush()
  }
  const begin = () => { model.gesture += 1 }
  range.addEventListener("pointerdown", begin)
  for (const input of [range, typed]) {
    input.addEventListener("keydown", (event) => { if (!event.repeat && /^(Arrow|Page|Home|End)/.test(event.key)) begin() })
  }
  range.addEventListener("input", () => {
    show(dragged())
    send(dragged())
  })
  typed.addEventListener("change", () => {
    // A comma is a decimal mark, unless it could as well separate thousands.
    const entry = typed.value.trim().replace("−", "-")
    const value = /^-?[1-9]\d{0,2},\d{3}$/.test(entry) ? NaN : Number(entry.replace(",", "."))
    if ((entry !== "" || model.optional) && Number.isFinite(value)) {
      begin()
      return send(value)
    }
    model.send_msg({unread: entry.slice(0, 40)})
    show(model.value)
  })
  typed.addEventListener("keydown", (event) => {
    const sign = {ArrowUp: 1, ArrowDown: -1}[event.key]
    if (!sign) return
    event.preventDefault()
    const now = waiting ?? Number(text(model.value))
    const value = Number((model.log ? now * 1.02 ** sign : now + sign * model.step).toPrecision(model.log ? 4 : 10))
    show(value)
    send(value)
  })
  const place = () => {
    if (waiting !== null) return
    // A typed value may lie outside the slider's range, which then holds it until another is typed or set.
    if (dragged() !== model.value) {
      if (!model.log) range.min = model.value < model.start ? Math.floor(model.value) : model.start
      if (!model.log) range.max = model.value > model.end ? Math.ceil(model.value) : model.end
      range.value = position(model.value)
    }
    show(model.value)
  }
  follow(model, ["start", "end", "step"], () => {
    Object.assign(range, model.log ? {min: 0, max: LOG_STEPS, step: 1} : {min: model.start, max: model.end, step: model.step})
    place()
  })
  model.on("value", place)
  const unit = make("span", {className: "unit"}, model.unit)
  return make("div", {className: model.slider ? "knob" : "knob typed"}, explained(model), typed, unit, model.slider ? range : "")
}

function tabs(model) {
  const buttons = model.options.map(([value]) => make("button", {role: "tab", onclick: () => { model.value = value }}, value))
  const bar = make("div", {role: "tablist", className: "tabs"}, ...buttons)
  bar.addEventListener("keydown", (event) => {
    const step = {ArrowLeft: buttons.length - 1, ArrowRight: 1}[event.key]
    const next = step && buttons[(buttons.indexOf(event.target) + step) % buttons.length]
    next?.focus()
    next?.click()
  })
  follow(model, ["value"], () => {
    for (const each of buttons) {
      const open = each.textContent === model.value
      Object.assign(each, {ariaSelected: open, tabIndex: open ? 0 : -1})
    }
  })
  return bar
}

function ticks(model) {
  const box = make("fieldset", {className: "tickboxes"})
  const boxes = () => [...box.querySelectorAll("input")]
  const check = () => { for (const input of boxes()) input.checked = model.value.includes(input.value) }
  box.addEventListener("change", () => { model.value = boxes().filter((b) => b.checked).map((b) => b.value) })
  follow(model, ["options"], () => {
    const rows = model.options.map(([value, label]) => make("label", {}, make("input", {type: "checkbox", value}), label))
    box.replaceChildren(make("legend", {}, explained(model)), ...rows)
    check()
  })
  model.on("value", check)
  return box
}

function span(model) {
  const tick = name(make("input", {type: "checkbox"}), model, `Vary ${model.label}`)
  const [low, high] = ["from", "to"].map((end) => name(make("input", {type: "text", inputMode: "decimal"}), model, `${model.label} ${end}`))
  const unit = make("span", {className: "unit"}, model.unit)
  const box = make("div", {className: "knob limits"}, make("label", {}, tick, explained(model)), low, "to", high, unit)
  box.addEventListener("change", () => { model.value = [tick.checked, low.value, high.value] })
  follow(model, ["value"], () => { [tick.checked, low.value, high.value] = model.value })
  return box
}

function button(model) {
  const element = make("button", {type: "button", className: model.look, title: model.description})
  follow(model, ["label", "disabled"], () => Object.assign(element, {textContent: model.label, disabled: model.disabled}))
  return element
}

function download(model) {
  const element = button(model)
  element.addEventListener("click", () => model.send_msg({click: true}))
  model.on("msg:custom", ({filename, content}) => {
    const link = make("a", {href: URL.createObjectURL(new Blob([content])), download: filename})
    link.click()
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000)
  })
  return element
}

function link(model) {
  const element = button(model)
  const address = () => `${location.origin}${location.pathname}?${model.query}`
  let timer = null
  // The address bar keeps the visitor's work over a reload. Browsers limit how often it may change.
  follow(model, ["query"], () => {
    clearTimeout(timer)
    if (model.query) timer = setTimeout(() => history.replaceState(history.state, "", address()), 150)
  })
  follow(model, ["busy"], () => { document.getElementById("tab").ariaBusy = model.busy })
  element.addEventListener("click", async () => {
    let copied = true
    try {
      await navigator.clipboard.writeText(address())
    } catch {
      // A class is served over plain HTTP, where there is no clipboard API.
      const area = make("textarea", {value: address()})
      document.body.append(area)
      area.select()
      copied = document.execCommand("copy")
      area.remove()
    }
    element.textContent = copied ? "Copied" : "Copy the address bar"
    setTimeout(() => { element.textContent = model.label }, 2000)
  })
  return element
}

function base64(blob) {
  return new Promise((resolve) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result.slice(reader.result.indexOf(",") + 1))
    reader.readAsDataURL(blob)
  })
}

function upload(model) {
  const element = button(model)
  const input = make("input", {type: "file", hidden: true, multiple: model.several})
  input.setAttribute("aria-label", model.label)
  const send = async (given) => {
    const files = [...given].slice(0, model.several ? 20 : 1)
    const total = files.reduce((sum, file) => sum + file.size, 0)
    if (total > model.limit_bytes) {
      model.send_msg({filename: files.splice(0).map((file) => file.name).join(", "), size: total, start: 0, data: ""})
    }
    for (const [index, file] of files.entries()) {
      for (let start = 0; start === 0 || start < file.size; start += CHUNK_BYTES) {
        const data = file.size ? await base64(file.slice(start, start + CHUNK_BYTES)) : ""
        model.send_msg({filename: file.name, size: file.size, start, data, index, more: index < files.length - 1})
      }
    }
    input.value = ""
  }
  element.addEventListener("click", () => input.click())
  input.addEventListener("change", () => send(input.files))
  for (const kind of ["dragover", "dragleave", "drop"]) {
    element.addEventListener(kind, (event) => {
      event.preventDefault()
      element.classList.toggle("over", kind === "dragover")
      if (kind === "drop") send(event.dataTransfer.files)
    })
  }
  return make("div", {}, element, input)
}

function markup(model) {
  const element = make("div", {className: "fill"})
  element.addEventListener("click", (event) => {
    const picked = event.target.closest("[data-pick]")
    if (picked) model.send_msg({pick: picked.dataset.pick})
  })
  follow(model, ["html"], () => {
    // Redrawing must lose neither the keyboard's place nor the scroll position.
    const focused = element.getRootNode().activeElement?.dataset?.pick
    const scrolled = element.querySelector(".scroll")?.scrollTop
    element.innerHTML = model.html
    if (scrolled) element.querySelector(".scroll")?.scrollTo(0, scrolled)
    if (focused) element.querySelector(`button[data-pick="${CSS.escape(focused)}"]`)?.focus({preventScroll: true})
  })
  return element
}

// Bokeh's own widgets listen to their models before they are drawn. A change that comes in between throws, and takes
// the rest of its batch with it. They draw the latest values anyway, so until then they need hear nothing.
addEventListener("DOMContentLoaded", () => {
  const control = Bokeh.require("models/widgets/control").ControlView.prototype
  const connect = control.connect
  control.connect = function (signal, slot) {
    const isDrawn = () => this.shadow_el.querySelector("input, select, textarea, button, .bk-input-group")
    return connect.call(this, signal, (...values) => isDrawn() && slot.apply(this, values))
  }
})

const sheet = new CSSStyleSheet()
sheet.replaceSync(LOOK)

function render({model, view}) {
  view.shadow_el.adoptedStyleSheets = [sheet]
  // CSS alone places a widget and the rows and columns round it. Left to itself, Bokeh would lay out
  // every plot on the page again each time that one of them changed size. Plots watch their own.
  for (let box = view; box === view || /Column|Row/.test(box?.model.type); box = box.parent) box.after_resize = () => {}
  return {dial, tabs, ticks, span, download, link, upload, markup, scene}[model.kind](model)
}

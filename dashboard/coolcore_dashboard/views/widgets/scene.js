// The drawing of the trap's axes, B, the beams and Δk. Dragging or the arrow keys turn it, with y staying upright.

const SCENE = {width: 380, height: 290, radius: 112, yaw: 1.0, pitch: 0.35}

function drawn(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag)
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value)
  element.append(...children)
  return element
}

function scene(model) {
  const {width, height, radius} = SCENE
  let {yaw, pitch} = SCENE
  const svg = name(drawn("svg", {viewBox: `${-width / 2} ${-height / 2} ${width} ${height}`, role: "img", tabindex: 0, class: "turnable"}), model)
  const times = (factor, vector) => vector.map((part) => factor * part)
  const sum = (...vectors) => [0, 1, 2].map((axis) => vectors.reduce((total, vector) => total + vector[axis], 0))
  // To the right, down, and towards the eye.
  const project = ([x, y, z]) => {
    const near = z * Math.cos(yaw) - x * Math.sin(yaw)
    const right = x * Math.cos(yaw) + z * Math.sin(yaw)
    return times(radius, [right, near * Math.sin(pitch) - y * Math.cos(pitch), near * Math.cos(pitch) + y * Math.sin(pitch)])
  }
  const line = (points, stroke, more = {}) =>
    drawn("polyline", {points: points.map((point) => project(point).slice(0, 2).map((part) => part.toFixed(1))).join(" "), fill: "none", stroke, ...more})
  const loop = (centre, one, other) =>
    Array.from({length: 41}, (_, step) => sum(centre, times(Math.cos(step * Math.PI / 20), one), times(Math.sin(step * Math.PI / 20), other)))
  const arrow = (from, to, color, weight) => {
    const [[x0, y0], [x, y]] = [project(from), project(to)]
    const head = Math.hypot(x - x0, y - y0) < 5
      ? drawn("circle", {cx: x, cy: y, r: 3 + weight, fill: "none", stroke: color, "stroke-width": weight})
      : drawn("path", {d: "M2 0l-6 -2.4v4.8z", fill: color, transform: `translate(${x} ${y}) rotate(${Math.atan2(y - y0, x - x0) * 180 / Math.PI}) scale(${0.8 + weight / 3})`})
    return [line([from, to], color, {"stroke-width": weight}), head]
  }

  function paint() {
    const [taken, arrows] = [[], model.arrows]
    // A label goes beyond the end of its arrow, and steps aside until it is clear of those before it.
    const label = (text, end, fill, bold) => {
      const [x0, y0] = project(end)
      const half = 3.6 * text.length + 2
      const length = Math.hypot(x0, y0) || 1
      const x = Math.max(half - width / 2, Math.min(width / 2 - half, x0 + x0 / length * (half + 7)))
      const places = Array.from({length: 16}, (_, step) => y0 + y0 / length * 14 + 14 * Math.ceil(step / 2) * (-1) ** step * (y0 > 0 ? -1 : 1))
      const free = (y) => Math.abs(y) < height / 2 - 7 && taken.every((box) => Math.abs(box.x - x) > box.half + half || Math.abs(box.y - y) >= 13)
      const y = places.find(free) ?? places[0]
      taken.push({x, y, half})
      return drawn("text", {x, y: y + 4, fill, "font-weight": bold ? 700 : 400}, text)
    }
    const parts = [line(loop([0, 0, 0], [1, 0, 0], [0, 0, 1]), "#85858540", {fill: "#85858514"})]
    const labels = []
    for (const [text, axis] of Object.entries({x: [1, 0, 0], y: [0, 1, 0], z: [0, 0, 1]})) {
      parts.push(...arrow(times(-1, axis), axis, "#858585", 1))
      labels.push(label(text, axis, "#858585"))
    }
    // Beams that travel together are drawn side by side.
    const aside = (each) => {
      const [x, y, z] = each.vector
      const together = arrows.filter(({role, vector}) => role === "beam" && vector[0] * x + vector[1] * y + vector[2] * z > 0.998)
      const across = Math.abs(y) > 0.9 ? [0, -z, y] : [-x * y, x * x + z * z, -y * z]
      return times(each.role === "beam" ? 0.1 * (together.indexOf(each) - (together.length - 1) / 2) / Math.hypot(...across) : 0, across)
    }
    const along = (each, distance) => sum(times(distance, each.vector), aside(each))
    const outerEnd = (each) => along(each, {beam: -1, field: 0.8}[each.role] ?? 0.6)
    for (const each of [...arrows].sort((a, b) => project(outerEnd(a))[2] - project(outerEnd(b))[2])) {
      const [end, beam] = [outerEnd(each), each.role === "beam"]
      const shape = beam ? arrow(end, along(each, -0.16), each.color, each.selected ? 3.5 : 2) : arrow([0, 0, 0], end, each.color, 2.5)
      if (each.role === "kick") shape[0].setAttribute("stroke-dasharray", "6 3")
      // A dotted line to the x-z plane shows the depth.
      if (Math.abs(end[1]) > 0.02) shape.push(line([end, [end[0], 0, end[2]], [0, 0, 0]], each.color, {"stroke-dasharray": "2 3", opacity: 0.55}))
      if (beam) shape.push(line(loop(along(each, -0.78), ...each.ellipse.map((axis) => times(0.12, axis))), each.color, {"stroke-width": 1.5}))
      parts.push(drawn("g", {opacity: each.off ? 0.3 : 1, "data-arrow": each.label}, ...shape))
      labels.push(label(each.label.length > 22 ? `${each.label.slice(0, 21)}…` : each.label, end, each.color, true))
    }
    for (let ion = 0; ion < model.ions; ion++) {
      const [cx, cy] = project([0, 0, 0.075 * (ion - (model.ions - 1) / 2)])
      parts.push(drawn("circle", {cx, cy, r: 2.8, fill: "currentColor"}))
    }
    svg.replaceChildren(...parts, ...labels)
  }
  const turn = (right, down) => {
    yaw += right
    pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, pitch + down))
    paint()
  }
  let last = null
  svg.addEventListener("pointerdown", (event) => {
    svg.setPointerCapture(event.pointerId)
    last = event
  })
  svg.addEventListener("pointermove", (event) => {
    if (!svg.hasPointerCapture(event.pointerId)) return
    turn((event.clientX - last.clientX) / 100, (event.clientY - last.clientY) / 100)
    last = event
  })
  svg.addEventListener("keydown", (event) => {
    const step = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}[event.key]
    if (!step) return
    event.preventDefault()
    turn(...times(Math.PI / 24, step))
  })
  const views = {"from x": [-Math.PI / 2, 0], "from y": [Math.PI / 2, Math.PI / 2], "from z": [0, 0], oblique: [SCENE.yaw, SCENE.pitch]}
  const buttons = Object.entries(views).map(([text, to]) => make("button", {className: "small", onclick: () => turn(to[0] - yaw, to[1] - pitch)}, text))
  follow(model, ["arrows", "ions"], paint)
  return make("div", {}, svg, make("div", {className: "views"}, make("span", {className: "soft"}, "Drag to turn, or look"), ...buttons))
}

// The first screen: the timeline, the chosen event's map, and the chosen place's anomaly.
class EventsPart {
  constructor(choose) {
    this.choose = choose;
    this.map = element("event-map") && new PlaceMap("event-map", choose);
    this.times = arrays.get("search/times");
    this.edges = arrays.get("search/edges");
  }

  get choice() {
    return S.events.choices[this.key];
  }

  get step() {
    return element("time").valueAsNumber;
  }

  tested = (place) => arrays.whole(`${this.key}/change`, place) !== null;
  significant = (place) => (arrays.whole(`${this.key}/p_bh_class`, place) ?? Infinity) <= SIGNIFICANT;
  anomaly = (place, step) => arrays.roundedValue("values", arrays.get("patch")[place], step);

  layer(name) {
    const { key, choice } = this, { steps, anomaly, anomalyLimit } = S.events;
    if (name === "p_bh") return pLayer("Adjusted p-value (orange and brown: significant)", `${key}/p_bh`);
    if (name === "anomaly") {
      const { step } = this;
      return sizeLayer(anomaly, Math.max(anomalyLimit, choice.number ? choice.limit : 0), (place) => this.anomaly(place, step));
    }
    if (name === "onset") {
      const onset = (place) => arrays.whole(`${key}/onset`, place);
      return dateLayer("Onset (grey: not significant)", steps, choice.onsets, onset, S.colours.period.toReversed());
    }
    const grey = { significant: "; grey: not significant", region: "; grey: outside the region" }[name] ?? "";
    return sizeLayer(choice.size + grey, choice.limit, (place) => arrays.threeDigits(`${key}/change`, place));
  }

  drawMap() {
    const name = element("event-layer").value, { key } = this, date = S.events.steps[this.step];
    element("time-name").textContent = date;
    element("time").setAttribute("aria-valuetext", date);
    element("event-title").textContent = name === "anomaly" ? `Anomaly in ${date}` : this.choice.title;
    const shown = { significant: this.significant, region: (place) => arrays.whole(`${key}/region`, place) === 1 };
    return this.map.draw(this.layer(name), this.tested, shown[name]);
  }

  // Every event's span and number, and the slider's time while the map shows it.
  marks() {
    const shapes = [], annotations = [], events = Object.values(S.events.choices).filter((each) => each.number);
    for (const each of events) {
      if (each.end !== null) shapes.push(shaded(each.onset, each.end));
      shapes.push(upright(each.onset, { color: ORANGE, width: each === this.choice ? 1.5 : 0.6 }));
      const where = { x: time(each.onset), xanchor: "right", yref: "paper", y: 1, yanchor: "top" };
      if (events.length > 1) annotations.push({ text: `${each.number}`, ...where, showarrow: false });
    }
    if (element("event-layer")?.value === "anomaly") shapes.push(upright(this.times[this.step], { color: "black", width: 1.5 }));
    return { shapes, annotations };
  }

  // The near misses and the outliers, along the bottom.
  asides() {
    return Object.entries(S.events.asides).flatMap(([name, times]) => times.map((at) => (
      { text: name === "Outlier" ? "×" : "△", hovertext: name, x: time(at), yref: "paper", y: 0, yanchor: "bottom", showarrow: false }
    )));
  }

  drawOverTime(id, traces) {
    const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 11 }, itemclick: false, itemdoubleclick: false };
    const layout = { ...this.marks(), showlegend: true, legend: { ...legend, traceorder: "normal" }, margin: { l: 48, r: 6, t: 24, b: 24 } };
    if (id === "timeline") layout.annotations.push(...this.asides());
    return plotOverTime(id, traces, this.edges, S.events.anomaly, layout);
  }

  drawTimeline() {
    const row = (k) => arrays.roundedRow(`${this.key}/lines`, k), isEvent = this.key !== "trend";
    const quiet = { hoverinfo: "skip", showlegend: false, unbroken: true };
    element("timeline-name").textContent = this.choice.series + (isEvent ? ". Band: 95% interval." : ".");
    const band = isEvent ? [
      line(this.times, row(3), { width: 0 }, quiet),
      line(this.times, row(4), { width: 0 }, { ...quiet, fill: "tonexty", fillcolor: `${ORANGE}40` }),
    ] : [];
    const fit = element("choices") ? [line(this.times, row(1), { color: ORANGE, width: 2 }, { name: "Fit", hoverinfo: "skip" })] : [];
    return this.drawOverTime("timeline", [
      ...band,
      line(this.times, row(0), { color: "#666", width: 1 }, { name: "Data", text: S.events.steps }),
      ...fit,
      line(this.times, row(2), { color: BLUE, width: 1.5, dash: "dash" }, { name: isEvent ? "Without the event" : "Trend", hoverinfo: "skip" }),
    ]);
  }

  drawLatitudes() {
    const y = arrays.get("y"), order = [...y.keys()].sort((a, b) => y[a] - y[b]);
    const z = order.map((place) => arrays.roundedRow("values", arrays.get("patch")[place]));
    const trace = { type: "heatmap", x: Array.from(this.times, time), y: order.map((place) => y[place]), z };
    const bar = { orientation: "v", yref: "paper", y: 0.5, yanchor: "middle", len: 1, xpad: 2, title: { text: plain(S.events.anomaly), side: "right", font: { size: 11 } } };
    const { shapes, annotations } = this.marks();
    return plotOverTime("latitudes", [{ ...trace, coloraxis: "coloraxis", hoverinfo: "y+z" }], this.edges, "", {
      yaxis: { ticksuffix: "°" },
      margin: { l: 36, r: 6, t: 6, b: 24 },
      coloraxis: colourAxis(this.layer("anomaly"), bar),
      shapes: shapes.filter((shape) => shape.type === "line").map((shape) => ({ ...shape, line: { width: 0.6, color: "black" } })),
      annotations,
    });
  }

  facts() {
    if (!this.tested(chosen)) return "Not tested.";
    const { key, choice } = this, onset = arrays.whole(`${key}/onset`, chosen);
    const size = signed(arrays.threeDigits(`${key}/change`, chosen));
    const p = digits(arrays.threeDigits(`${key}/p_bh`, chosen)), verdict = this.significant(chosen) ? "" : "not ";
    return `${choice.size}: ${size}, ${verdict}significant (adjusted p = ${p}).` + (onset === null ? "" : ` Onset: ${S.events.steps[onset].length > 8 ? "about " : ""}${S.events.steps[onset]}.`);
  }

  async drawPlace() {
    if (!this.map) return;
    element("event-place").textContent = placeName(chosen);
    element("event-facts").textContent = this.facts();
    const row = (name) => arrays.roundedRow(name, arrays.get("patch")[chosen]);
    await this.drawOverTime("anomaly", [
      line(this.times, row("values"), { color: "#666", width: 1 }, { name: S.events.patched ? "Anomaly around here" : "Anomaly here", text: S.events.steps }),
      line(this.times, row("fitted"), { color: ORANGE, width: 2 }, { name: element("choices") ? "Fitted events and trend" : "Fitted trend", hoverinfo: "skip" }),
    ]);
  }

  draw() {
    return Promise.all([this.drawTimeline(), this.drawPlace(), this.map && this.drawMap(), element("latitudes") && this.drawLatitudes()]);
  }

  showChoice() {
    this.key = document.querySelector("[name=choice]:checked")?.value ?? "trend";
    if (this.map) {
      const layers = element("event-layer");
      for (const option of layers.options) option.disabled = this.key === "trend" && ["onset", "region"].includes(option.value);
      if (layers.selectedOptions[0].disabled) layers.value = "change";
      element("time").value = this.choice.peak;
    }
    return this.draw();
  }

  showTime(step = this.step) {
    element("time").value = step;
    element("event-layer").value = "anomaly";
    return this.draw();
  }

  // From shortly before the chosen event, unless the slider was moved, to the end of the record.
  async play() {
    const button = element("play"), last = this.times.length - 1;
    this.playing = !this.playing;
    button.textContent = this.playing ? "Pause" : "Play";
    if (!this.playing || this.looping) return;
    const fresh = element("event-layer").value !== "anomaly" || this.step === last;
    const before = Math.max(0, this.times.findIndex((t) => t > (this.choice.onset ?? -Infinity)) - 3);
    this.looping = true;
    for (let step = fresh ? before : this.step + 1; this.playing && step <= last; step = this.step + 1) {
      await Promise.all([this.showTime(step), new Promise((go) => setTimeout(go, 250))]);
    }
    this.playing = this.looping = false;
    button.textContent = "Play";
  }

  async start() {
    await this.showChoice();
    element("choices")?.addEventListener("change", () => this.showChoice());
    const list = element("event-list"), checked = list?.querySelector(":checked").parentElement;
    if (checked && checked.offsetTop + checked.offsetHeight > list.offsetTop + list.offsetHeight) {
      list.scrollTop = checked.offsetTop - list.offsetTop;
    }
    if (!this.map) return;
    element("event-layer").onchange = () => this.draw();
    element("time").oninput = () => this.showTime();
    element("play").onclick = () => this.play();
    element("timeline").on("plotly_click", ({ points }) => this.showTime(points[0].customdata));
    element("latitudes")?.on("plotly_click", ({ points }) => this.choose(nearest(0, points[0].y)));
  }
}

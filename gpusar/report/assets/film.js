// A film is one tall picture of all its frames, moved behind a window one frame high.
function startFilms(root) {
  for (const film of root.querySelectorAll(".film")) {
    const [strip, slider, button, clock] = ["img", "input", "button", "output"].map((tag) => film.querySelector(tag));
    const labels = JSON.parse(film.dataset.labels);
    let timer = null;

    const show = () => {
      strip.style.top = `${-100 * slider.value}%`;
      clock.value = labels[slider.value];
    };
    const play = (on) => {
      clearInterval(timer);
      timer = on ? setInterval(advance, 130) : null;
      button.textContent = on ? "Pause" : "Play";
    };
    const advance = () => {
      slider.value = (slider.valueAsNumber + 1) % labels.length;
      show();
      if (!film.isConnected) play(false);
    };

    slider.addEventListener("input", () => {
      play(false);
      show();
    });
    button.addEventListener("click", () => play(timer === null));
    play(false);
    show();
  }
}
startFilms(document);

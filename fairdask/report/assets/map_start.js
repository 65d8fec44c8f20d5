// Draw the map, and tie it to its controls and to the tables.

placeMarks();
fit(scene.frame);
limitZoom();
sizeMarks();
graticule.addTo(map);
for (const overlay of [ground, raster, linework]) overlay.addTo(map);
showOverlays();
showScale();
map.on("moveend", paint).on("zoomend", sizeMarks).on("click", describe);

for (const input of document.querySelectorAll("input[name=layer]")) input.addEventListener("change", showLayer);
for (const id in overlays) byId(id).addEventListener("change", showOverlays);
for (const row of byId("worst").tBodies[0].rows) {
  row.querySelector("button").addEventListener("click", () => reveal(worstMarks[row.dataset.rank], "show-worst"));
}
for (const id of ["show-roads", "show-districts", "show-towns"]) byId(id)?.addEventListener("change", paint);
byId("district-figure")?.addEventListener("change", showLayer);
byId("show-streets")?.addEventListener("change", showStreets);
byId("fit-frame").addEventListener("click", () => fit(scene.frame));
byId("fit-whole")?.addEventListener("click", () => fit(scene.whole));
document.addEventListener("show-center", ({ detail }) => reveal(centerMarks[detail], "show-centers"));
document.addEventListener("show-district", ({ detail }) => revealDistrict(detail));
document.addEventListener("unit", () => {
  map.closePopup();
  showScale();
  paint();
});
addEventListener("beforeprint", () => resizeForPrint(true));
addEventListener("afterprint", () => resizeForPrint(false));

Promise.all([unpackCells(scene.cells), unpackBackdrop()]).then((unpacked) => {
  [cells] = unpacked;
  showLayer();
  byId("map").dataset.ready = "true";
});

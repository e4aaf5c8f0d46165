// Places on the globe, and on a Mercator map that is 1 wide.

const EQUATOR_KM = 40075;
const RADIANS = Math.PI / 180;

export function project(longitude, latitude) {
  const north = Math.min(Math.max(latitude, -89.5), 89.5) * RADIANS;
  return [longitude / 360 + 0.5, 0.5 - Math.asinh(Math.tan(north)) / (2 * Math.PI)];
}

export const longitudeAt = (x) => (x - 0.5) * 360;
export const latitudeAt = (y) => Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) / RADIANS;
/** How many kilometres the whole map's width stands for at a latitude. */
export const widthKm = (latitude) => EQUATOR_KM * Math.cos(latitude * RADIANS);

/** Two opposite corners of the square that reaches `km` from a place. */
export function around({ latitude, longitude }, km) {
  return [-360 * km, 360 * km].map((way) => ({
    latitude: latitude + way / EQUATOR_KM,
    longitude: longitude + way / widthKm(latitude),
  }));
}

/** The distance on a sphere, and the direction in which `to` lies. */
export function bearing(from, to) {
  const [a, b, apart] = [from.latitude, to.latitude, to.longitude - from.longitude].map(
    (angle) => angle * RADIANS,
  );
  const east = Math.cos(b) * Math.sin(apart);
  const north = Math.cos(a) * Math.sin(b) - Math.sin(a) * Math.cos(b) * Math.cos(apart);
  const along = Math.sin(a) * Math.sin(b) + Math.cos(a) * Math.cos(b) * Math.cos(apart);
  return {
    km: 6371 * Math.atan2(Math.hypot(east, north), along),
    azimuth: Math.atan2(east, north) / RADIANS,
  };
}

import { buffer } from "node:stream/consumers";
import { ZipArchive } from "archiver";

const DATE = new Date("2026-01-01T00:00:00Z");

/** A feed as a partner might send it: a header, and a CSV file of about 2 MB for each day. */
export function ordersZip(days: number): Promise<Buffer> {
  const archive = new ZipArchive({ zlib: { level: 1 } });
  archive.append(JSON.stringify({ feed: "orders", days }), { name: "header.json", date: DATE });
  for (let day = 1; day <= days; day++) {
    archive.append(orders(day), { name: `orders/day-${String(day).padStart(2, "0")}.csv`, date: DATE });
  }
  void archive.finalize();
  return buffer(archive);
}

/** A feed with one wrong byte in a file's data, as after a bad transfer. */
export async function damagedZip(): Promise<Buffer> {
  const zip = await ordersZip(1);
  const middle = zip.length >> 1;
  zip.writeUInt8(zip.readUInt8(middle) ^ 0xff, middle);
  return zip;
}

function orders(day: number): string {
  const rows = Array.from({ length: 80_000 }, (_, row) => {
    const order = day * 100_000 + row;
    return `${order},SKU-${(order * 7919) % 100_003},${(order % 9) + 1},${((order * 31) % 20_011) / 100}\r\n`;
  });
  return `order,product,quantity,price\r\n${rows.join("")}`;
}

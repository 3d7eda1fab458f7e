/** The data of each server-sent event in a stream's text, parsed as JSON. */
export function eventData(stream: string) {
  return [...stream.matchAll(/^data: (.*)$/gm)].map(([, data = ""]) => JSON.parse(data));
}

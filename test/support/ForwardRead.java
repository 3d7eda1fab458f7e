import java.io.*;
import java.util.zip.*;

/** Reads a ZIP from front to back, as a stream does, and prints each entry's size and name. It checks each CRC. */
public class ForwardRead {
  public static void main(String[] args) throws IOException {
    var out = new PrintStream(System.out, true, "UTF-8");
    try (var zip = new ZipInputStream(new BufferedInputStream(new FileInputStream(args[0]), 1 << 20))) {
      for (ZipEntry entry; (entry = zip.getNextEntry()) != null; ) {
        out.println(zip.transferTo(OutputStream.nullOutputStream()) + " " + entry.getName());
      }
    }
  }
}

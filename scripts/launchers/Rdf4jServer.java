// The SPARQL protocol over RDF4J's engine and result writers, on loopback. servers.py starts it.
//
//   java Rdf4jServer.java PORT [NATIVE_STORE_FOLDER]
//
//   /query   SELECT, ASK and CONSTRUCT, in the first format of the Accept header that RDF4J writes
//   /update  SPARQL Update
//   /data    PUT replaces the content with TriG or N-Triples
//
// It stands in for RDF4J's own server, and like that takes a connection for each request and streams the answer.
import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.*;
import java.net.InetSocketAddress;
import java.net.URLDecoder;
import java.util.*;
import java.util.concurrent.Executors;
import org.eclipse.rdf4j.query.*;
import org.eclipse.rdf4j.query.impl.SimpleDataset;
import org.eclipse.rdf4j.query.resultio.*;
import org.eclipse.rdf4j.repository.*;
import org.eclipse.rdf4j.repository.sail.SailRepository;
import org.eclipse.rdf4j.rio.*;
import org.eclipse.rdf4j.rio.helpers.BasicParserSettings;
import org.eclipse.rdf4j.sail.memory.MemoryStore;
import org.eclipse.rdf4j.sail.nativerdf.NativeStore;

public class Rdf4jServer {
    static Repository repository;

    public static void main(String[] arguments) throws Exception {
        System.setProperty("sun.net.httpserver.nodelay", "true");
        boolean isNative = arguments.length > 1;
        repository = new SailRepository(isNative ? new NativeStore(new File(arguments[1]), "spoc,posc,ospc") : new MemoryStore());
        repository.init();
        HttpServer server = HttpServer.create(new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0])), 64);
        server.createContext("/", Rdf4jServer::handle);
        server.setExecutor(Executors.newFixedThreadPool(8));
        server.start();
        System.out.println("READY");
    }

    static void handle(HttpExchange exchange) throws IOException {
        try (RepositoryConnection connection = repository.getConnection()) {
            switch (exchange.getRequestURI().getPath()) {
                case "/query" -> query(exchange, connection, parameters(exchange));
                case "/update" -> {
                    connection.prepareUpdate(parameters(exchange).get("update").get(0)).execute();
                    reply(exchange, 200, "Updated");
                }
                case "/data" -> {
                    String type = exchange.getRequestHeaders().getFirst("Content-Type");
                    connection.getParserConfig().set(BasicParserSettings.VERIFY_URI_SYNTAX, false);
                    connection.begin();
                    connection.clear();
                    connection.add(exchange.getRequestBody(), Rio.getParserFormatForMIMEType(type).get());
                    connection.commit();
                    reply(exchange, 200, "Loaded");
                }
                default -> reply(exchange, 404, "Not found");
            }
        } catch (MalformedQueryException | RDFParseException error) {
            reply(exchange, 400, "MALFORMED QUERY: " + error.getMessage());
        } catch (RuntimeException | Error error) {
            reply(exchange, 500, error.toString());
        } finally {
            exchange.close();
        }
    }

    static void query(HttpExchange exchange, RepositoryConnection connection, Map<String, List<String>> parameters)
            throws IOException {
        Query query = connection.prepareQuery(parameters.get("query").get(0));
        if (parameters.containsKey("default-graph-uri") || parameters.containsKey("named-graph-uri")) {
            SimpleDataset dataset = new SimpleDataset();
            var values = connection.getValueFactory();
            parameters.getOrDefault("default-graph-uri", List.of()).forEach(g -> dataset.addDefaultGraph(values.createIRI(g)));
            parameters.getOrDefault("named-graph-uri", List.of()).forEach(g -> dataset.addNamedGraph(values.createIRI(g)));
            query.setDataset(dataset);
        }
        if (query instanceof BooleanQuery ask) {
            boolean answer = ask.evaluate();
            try (OutputStream out = begin(exchange, BooleanQueryResultFormat.JSON.getDefaultMIMEType())) {
                QueryResultIO.writeBoolean(answer, BooleanQueryResultFormat.JSON, out);
            }
        } else if (query instanceof GraphQuery construct) {
            try (GraphQueryResult triples = construct.evaluate(); OutputStream out = begin(exchange, "application/n-triples")) {
                QueryResults.report(triples, Rio.createWriter(RDFFormat.NTRIPLES, out));
            }
        } else {
            QueryResultFormat format = Arrays.stream(Objects.toString(exchange.getRequestHeaders().getFirst("Accept"), "").split(","))
                .flatMap(type -> QueryResultIO.getWriterFormatForMIMEType(type.split(";")[0].trim()).stream())
                .findFirst().orElse(TupleQueryResultFormat.JSON);
            try (TupleQueryResult rows = ((TupleQuery) query).evaluate()) {
                rows.hasNext(); // so that an early failure still gets a status
                try (OutputStream out = begin(exchange, format.getDefaultMIMEType())) {
                    QueryResultIO.writeTuple(rows, format, out);
                }
            }
        }
    }

    static OutputStream begin(HttpExchange exchange, String type) throws IOException {
        exchange.getResponseHeaders().set("Content-Type", type + "; charset=UTF-8");
        exchange.sendResponseHeaders(200, 0);
        return new BufferedOutputStream(exchange.getResponseBody(), 1 << 16);
    }

    static void reply(HttpExchange exchange, int status, String text) throws IOException {
        if (exchange.getResponseCode() != -1) return;
        byte[] bytes = (text + "\n").getBytes(UTF_8);
        exchange.getResponseHeaders().set("Content-Type", "text/plain; charset=utf-8");
        exchange.sendResponseHeaders(status, bytes.length);
        exchange.getResponseBody().write(bytes);
    }

    static Map<String, List<String>> parameters(HttpExchange exchange) throws IOException {
        String form = Objects.toString(exchange.getRequestURI().getRawQuery(), "") + "&"
            + new String(exchange.getRequestBody().readAllBytes(), UTF_8);
        Map<String, List<String>> parameters = new HashMap<>();
        for (String pair : form.split("&")) {
            String[] parts = pair.split("=", 2);
            parameters.computeIfAbsent(URLDecoder.decode(parts[0], UTF_8), name -> new ArrayList<>())
                .add(parts.length > 1 ? URLDecoder.decode(parts[1], UTF_8) : "");
        }
        return parameters;
    }
}

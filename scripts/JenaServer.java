// The SPARQL protocol over Apache Jena's engine and result writers, on loopback. servers.py starts it.
//
//   java JenaServer.java PORT [TDB2_FOLDER]
//
//   /query   SELECT and ASK, in strict SPARQL 1.1, as JSON or TSV
//   /update  SPARQL Update
//   /data    POST adds TriG, or N-Triples, whose IRIs Jena leaves as they are
//
// Like Fuseki, it takes a transaction for each request and labels the blank nodes of each answer afresh.
import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import java.net.URLDecoder;
import java.util.*;
import java.util.concurrent.Executors;
import org.apache.jena.query.*;
import org.apache.jena.riot.*;
import org.apache.jena.riot.resultset.ResultSetLang;
import org.apache.jena.sparql.core.*;
import org.apache.jena.sparql.exec.*;
import org.apache.jena.sparql.resultset.ResultsWriter;
import org.apache.jena.system.Txn;
import org.apache.jena.tdb2.DatabaseMgr;
import org.apache.jena.update.*;

public class JenaServer {
    static final String BASE = "http://example.org/unset-base/";
    static final String JSON = "application/sparql-results+json", TSV = "text/tab-separated-values";
    static DatasetGraph data;

    public static void main(String[] arguments) throws Exception {
        System.setProperty("sun.net.httpserver.nodelay", "true");
        org.apache.jena.sys.JenaSystem.init();
        ARQ.getContext().set(org.apache.jena.sparql.exec.http.Service.httpServiceAllowed, false);
        data = arguments.length > 1 ? DatabaseMgr.connectDatasetGraph(arguments[1]) : DatasetGraphFactory.createTxnMem();
        HttpServer server = HttpServer.create(new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0])), 64);
        server.createContext("/", JenaServer::handle);
        server.setExecutor(Executors.newFixedThreadPool(8));
        server.start();
        System.out.println("READY");
    }

    static void handle(HttpExchange exchange) throws IOException {
        try {
            exchange.getResponseHeaders().set("Fuseki-Request-Id", "1");
            switch (exchange.getRequestURI().getPath()) {
                case "/query" -> query(exchange, parameters(exchange));
                case "/update" -> {
                    String text = parameters(exchange).get("update").get(0);
                    UpdateRequest update = UpdateFactory.create(text, BASE, Syntax.syntaxSPARQL_11);
                    Txn.executeWrite(data, () -> UpdateAction.execute(update, data));
                    reply(exchange, 200, "Updated");
                }
                case "/data" -> {
                    Lang syntax = RDFLanguages.contentTypeToLang(exchange.getRequestHeaders().getFirst("Content-Type"));
                    Txn.executeWrite(data, () -> RDFParser.source(exchange.getRequestBody()).lang(syntax).parse(data));
                    reply(exchange, 200, "Loaded");
                }
                default -> reply(exchange, 404, "Not found");
            }
        } catch (QueryParseException | RiotException error) {
            reply(exchange, 400, "Parse error: " + error.getMessage());
        } catch (RuntimeException | StackOverflowError error) {
            reply(exchange, 500, error.toString());
        } finally {
            exchange.close();
        }
    }

    static void query(HttpExchange exchange, Map<String, List<String>> parameters) throws IOException {
        Query query;
        try {
            query = QueryFactory.create(parameters.get("query").get(0), BASE, Syntax.syntaxSPARQL_11);
        } catch (QueryException error) { // a bad IRI is no QueryParseException, and Fuseki gives 400 for it too
            reply(exchange, 400, "Parse error: " + error.getMessage());
            return;
        }
        DatasetDescription graphs = DatasetDescription.create(
            parameters.getOrDefault("default-graph-uri", List.of()), parameters.getOrDefault("named-graph-uri", List.of()));
        if (graphs.isEmpty()) graphs = query.getDatasetDescription();
        query.getGraphURIs().clear();
        query.getNamedGraphURIs().clear();
        boolean asTsv = Objects.toString(exchange.getRequestHeaders().getFirst("Accept"), "").startsWith(TSV);
        ResultsWriter writer = ResultsWriter.create().lang(asTsv ? ResultSetLang.RS_TSV : ResultSetLang.RS_JSON).build();
        data.begin(TxnType.READ);
        DatasetGraph view = graphs == null ? data : DynamicDatasets.dynamicDataset(graphs, data, false);
        try (QueryExec execution = QueryExec.newBuilder().dataset(view).query(query).build()) {
            if (query.isAskType()) {
                boolean answer = execution.ask();
                try (OutputStream out = begin(exchange, asTsv)) { writer.write(out, answer); }
                return;
            }
            RowSet rows = execution.select();
            rows.hasNext(); // so that an early failure still gets a status
            try (OutputStream out = begin(exchange, asTsv)) { writer.write(out, ResultSet.adapt(rows)); }
        } finally {
            data.end();
        }
    }

    static OutputStream begin(HttpExchange exchange, boolean asTsv) throws IOException {
        exchange.getResponseHeaders().set("Content-Type", (asTsv ? TSV : JSON) + "; charset=utf-8");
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

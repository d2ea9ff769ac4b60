import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;

/** Takes a method, a URL and a body for each call. Prints each body, then the status and Location. */
class Call {
    public static void main(String[] calls) throws Exception {
        var client = HttpClient.newHttpClient();
        for (int at = 0; at < calls.length; at += 3) {
            var request = HttpRequest.newBuilder(URI.create(calls[at + 1]))
                .method(calls[at], HttpRequest.BodyPublishers.ofString(calls[at + 2]))
                .header("X-API-Key", "key");
            var response = client.send(request.build(), HttpResponse.BodyHandlers.ofString());
            System.out.println(response.body());
            System.out.println(response.statusCode() + " " + response.headers().firstValue("Location").orElse(""));
        }
    }
}

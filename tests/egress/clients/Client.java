class Client {
  public static void main(String[] arguments) throws Exception {
    java.net.URI page = java.net.URI.create("http://" + arguments[0] + "/page");
    page.toURL().openStream().transferTo(System.out);
  }
}

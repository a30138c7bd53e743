from tests.models.waiting_time import cases

MAY_REFUSE = ["no_exact_method"]

random_request = cases.random_request


def identities(request, result):
    return []
